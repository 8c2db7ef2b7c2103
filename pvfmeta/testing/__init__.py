"""Checks that a plugin's parts keep their contracts, after scikit-learn's estimator checks."""

import contextlib
import html
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pvfmeta import _registry as registry
from pvfmeta._errors import InputError, PvfmetaError, PvfmetaWarning, unknown_name
from pvfmeta._registry.parts import KINDS, Entry, qualified_name
from pvfmeta.testing import _adjusters, _combiners, _comparators, _generators, _providers
from pvfmeta.testing._cases import REFUSALS
from pvfmeta.testing._common import ConformanceError

__all__ = ["ConformanceError", "Report", "check", "parametrize_with_checks"]

_CHECKS = {
    "combiner": _combiners.CHECKS,
    "adjuster": _adjusters.CHECKS,
    "provider": _providers.CHECKS,
    "comparator": _comparators.CHECKS,
    "generator": _generators.CHECKS,
}


@dataclass(frozen=True)
class Report:
    """What `check` found. Print it.

    Attributes
    ----------
    part : str
        The kind and the name of the part.
    checks : tuple of str
        The names of the checks that ran.
    failures : dict
        What is wrong and how to mend it, by the name of the check.
    orientation_invariant : bool or None
        For a combiner that passed: whether "greater" and "less" give the same results.
    """

    part: str
    checks: tuple[str, ...]
    failures: dict[str, str] = field(default_factory=dict)
    orientation_invariant: bool | None = None

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return not self.failures

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    def __str__(self) -> str:
        passed = f"{len(self.checks) - len(self.failures)} of {len(self.checks)}"
        orientation = {
            None: "",
            True: "; it is orientation-invariant",
            False: "; it depends on the alternative",
        }[self.orientation_invariant]
        return "\n".join(
            [f"{self.part} passed {passed} checks{orientation}", *self.failures.values()]
        )


def check(part: Any, *, raise_on_failure: bool = True) -> Report:
    """Check that a part keeps its contract.

    Parameters
    ----------
    part : Combiner, Adjuster, Provider, Comparator, Generator or str
        An instance, or a registered name.
    raise_on_failure : bool, default True
        Whether a failure raises `ConformanceError`, or is only reported.

    Returns
    -------
    Report
    """
    entry, failures = _entry(part), {}
    checks = dict(_named_checks(entry))
    for name, run in checks.items():
        try:
            run(entry.part)
        except ConformanceError as error:
            failures[name] = str(error)
    invariant = None
    if entry.kind == "combiner" and entry.part.sides == 1 and not failures:
        with contextlib.suppress(*REFUSALS):
            invariant = _combiners.is_orientation_invariant(entry)
    report = Report(str(entry), tuple(checks), failures, invariant)
    if failures and raise_on_failure:
        raise ConformanceError(str(report))
    return report


def parametrize_with_checks(parts: Iterable[Any]) -> Any:
    """Make a pytest test for each check of each part.

    Parameters
    ----------
    parts : iterable
        Instances or registered names.

    Returns
    -------
    decorator
        For ``def test_conformance(part, check): check(part)``.
    """
    import pytest

    cases = [
        pytest.param(entry.part, run, id=f"{entry.name}-{name}")
        for entry in map(_entry, parts)
        for name, run in _named_checks(entry)
    ]
    return pytest.mark.parametrize(("part", "check"), cases)


def _entry(part: Any) -> Entry:
    if isinstance(part, str):
        known = {entry.name: entry for entry in reversed(registry.entries())}
        if (name := part.partition("(")[0].strip()) not in known:
            raise unknown_name("part", part, sorted(known))
        return registry.find(known[name].address[0], part)
    if not isinstance(part, tuple(KINDS.values())):
        raise InputError(
            f"{part!r} is not a part. Pass an instance of a Combiner, Adjuster, Provider, "
            "Comparator or Generator, such as MyRule()."
        )
    return Entry(part, qualified_name(part))


def _named_checks(entry: Entry) -> Iterator[tuple[str, Callable[[Any], None]]]:
    for function in _CHECKS[entry.kind]:

        def run(part: Any, function: Callable[[Entry], None] = function) -> None:
            try:
                with np.errstate(all="ignore"):
                    function(_entry(part))
            except Exception as error:
                is_first = function.__name__ == "shapes"
                # A part may refuse some data, but not be undefined for all that it accepts.
                if not isinstance(error, InputError if is_first else REFUSALS):
                    raise ConformanceError(f"{function.__name__}: {_explained(error)}") from error
                if is_first:
                    warnings.warn(
                        f"The {entry} refuses the data of the checks, so little was checked.",
                        PvfmetaWarning,
                        stacklevel=2,
                    )

        yield function.__name__, run


def _explained(error: Exception) -> str:
    is_ours = isinstance(error, ConformanceError | PvfmetaError)
    what = str(error) if is_ours else f"It raised {error!r}. Make it accept this check's input."
    if example := getattr(error, "example", ""):
        return f"{what} This shows it:\n\n{textwrap.indent(example, '    ')}\n"
    return what
