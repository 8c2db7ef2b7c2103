"""Running a check on its data sets, and cutting one that fails down to the smallest that does."""

import contextlib
import re
from collections.abc import Callable, Iterator
from functools import wraps

import numpy as np

from pvfmeta._contracts.parts import arguments_of
from pvfmeta._contracts.studies import Studies
from pvfmeta._errors import FitError, InputError
from pvfmeta._numerics import Array
from pvfmeta._registry.parts import Entry
from pvfmeta._registry.settings import written

Case = tuple[Array, Array]  # two arrays of one shape, with studies last
Check = Callable[[Entry, Array, Array], object]
Code = Callable[[Entry, Array, Array], str]
REFUSALS = (InputError, FitError)  # a part may say that it is undefined for some data


def runner(code: Code) -> Callable[..., Callable[[Check], Callable[[Entry], None]]]:
    """Make the decorator ``on`` for one kind of part, whose calls ``code`` writes out."""

    def on(*cases: Case, or_else: Case | None = None) -> Callable[[Check], Callable[[Entry], None]]:
        def decorate(check: Check) -> Callable[[Entry], None]:
            @wraps(check)
            def run(entry: Entry) -> None:
                refusals = [_attempt(check, entry, case, code) for case in cases]
                if all(refusals):
                    refusal = _attempt(check, entry, or_else, code) if or_else else refusals[-1]
                    if refusal:
                        raise refusal

            return run

        return decorate

    return on


def _attempt(check: Check, entry: Entry, case: Case, code: Code) -> Exception | None:
    """Return a refusal, and raise any other error with the code that shows it."""
    if (error := _error_of(check, entry, case)) is None:
        return None
    if not isinstance(error, REFUSALS):
        case, error = _smallest(check, entry, case, error)
    if not hasattr(error, "example"):
        show(error, entry, code(entry, *case))
    if isinstance(error, REFUSALS):
        return error
    raise error


def _error_of(check: Check, entry: Entry, case: Case) -> Exception | None:
    try:
        check(entry, case[0].copy(), case[1].copy())
    except Exception as error:
        return error
    return None


def _smallest(check: Check, entry: Entry, case: Case, error: Exception) -> tuple[Case, Exception]:
    def wording(error: Exception | None) -> str:
        return re.sub(r"[-+\d.e, ]+", "", repr(error))

    while not hasattr(error, "example"):
        for smaller in _simpler(*case):
            other = _error_of(check, entry, smaller)
            if other is not None and wording(other) == wording(error):
                case, error = smaller, other
                break
        else:
            break
    return case, error


def _simpler(first: Array, second: Array) -> Iterator[Case]:
    """Fewer data sets, then fewer studies, then rounder numbers."""
    for axis, length in enumerate(first.shape):
        fewest, every = 1 + (axis == first.ndim - 1), np.arange(length)
        for kept in [*np.array_split(every, 2), *(np.delete(every, i) for i in every[:20])]:
            if fewest <= kept.size < length:
                yield first.take(kept, axis), second.take(kept, axis)
    for decimals in 1, 2, 3:
        rounded = first.round(decimals), np.maximum(second.round(decimals), 10.0**-decimals)
        if np.array_equal(rounded, (first, second)):
            return
        yield rounded


def show(error: Exception, entry: Entry, code: str) -> Exception:
    """Attach the code that shows the failure."""
    owner = type(entry.part)
    lines = ["import numpy as np", "import pvfmeta as pm"]
    if owner.__module__ != "__main__" and "<locals>" not in owner.__qualname__:
        lines.append(f"from {owner.__module__} import {owner.__qualname__.partition('.')[0]}")
    name, settings = owner.__qualname__.rpartition("<locals>.")[2], arguments_of(entry.part)
    lines.append(f"part = {written(name, settings) if settings else f'{name}()'}")
    error.example = "\n".join([*lines, code])  # type: ignore[attr-defined]
    return error


def array_code(values: Array) -> str:
    return f"np.array({values.tolist()!r})"


def studies_code(make: Callable[[], Studies], effect: Array, variance: Array) -> str:
    studies = Studies(effect.copy(), variance.copy())
    with contextlib.suppress(Exception):  # finding the kind of data runs the faulty part
        studies = make()
    return code_of(studies)


def code_of(studies: Studies) -> str:
    arguments = [array_code(studies.effect), array_code(studies.variance)]
    arguments += [f"measure={studies.measure!r}"] * bool(studies.measure)
    columns = ", ".join(f"{name!r}: {array_code(v)}" for name, v in studies.data.items())
    arguments += [f"data={{{columns}}}"] * bool(columns)
    return f"studies = pm.Studies({', '.join(arguments)})"
