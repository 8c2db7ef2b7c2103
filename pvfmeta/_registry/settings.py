"""Names with settings, such as "half_normal(scale=0.2)". Nothing in them is evaluated."""

import ast
import inspect
import math
import pickle
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pvfmeta._contracts.parts import Part, arguments_of
from pvfmeta._errors import InputError

_LONGEST = 2000


def settings_of(part: Part) -> Mapping[str, Any]:
    """What `get_params` gives, unless a plugin has another use for that name."""
    try:
        found = part.get_params()
    except TypeError:
        found = None
    return found if isinstance(found, Mapping) else arguments_of(part, with_defaults=True)


def plain(value: Any) -> Any:
    """A setting in a form that is strict JSON, and the same in every process."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    return _literal(value)


def are_equal(first: Any, second: Any) -> bool:
    """Whether two settings are sure to be the same. Two lambdas never are, though they look it."""
    if first is second:
        return True
    first, second = (
        v.tolist() if isinstance(v, np.ndarray | np.generic) else v for v in (first, second)
    )
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(are_equal(first[k], second[k]) for k in first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(are_equal, first, second))
    if isinstance(first, str | int | float):
        return plain(first) == plain(second)
    try:
        return pickle.dumps(first) == pickle.dumps(second)
    except Exception:  # what cannot be pickled raises errors of many kinds
        return False


def _literal(value: Any) -> str:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def written(name: str, settings: Mapping[str, Any]) -> str:
    """A name with its settings."""
    listed = ", ".join(f"{key}={_literal(value)}" for key, value in settings.items())
    return f"{name}({listed})" if listed else name


def configured(part: Part, text: str) -> Part:
    """A part of the same class, with the settings that follow its name in ``text``."""
    signature = inspect.signature(part.__init__)  # type: ignore[misc]
    if type(part).__init__ is object.__init__:
        signature = inspect.Signature()
    takes = ", ".join(str(p.replace(annotation=p.empty)) for p in signature.parameters.values())
    remedy = f"{part.name!r} takes {f'the settings ({takes})' if takes else 'no settings'}."
    try:
        call = ast.parse(f"f({text.partition('(')[2][:_LONGEST]}", mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
            raise SyntaxError
        arguments = [ast.literal_eval(node) for node in call.args]
        keywords = {str(node.arg): ast.literal_eval(node.value) for node in call.keywords}
        if len(keywords) < len(call.keywords):
            raise SyntaxError
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read {text!r:.200}: write name(setting=value), where each value is a Python "
            f"literal such as 0.2, True or 'text' in quotes. {remedy}"
        ) from None
    try:
        named = signature.bind_partial(*arguments).arguments
        for name in named.keys() & keywords.keys():
            raise TypeError(f"it was given {name!r} twice")
        return type(part)(**{**arguments_of(part), **named, **keywords})
    except Exception as error:
        why = re.sub(r"^[\w.<>]+\(\) ", "it ", str(error)).rstrip(".")
        raise InputError(f"Cannot use {text!r:.200}: {why}. {remedy}") from None
