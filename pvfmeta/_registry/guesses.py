"""What a user of statsmodels or metafor would guess, and the call that does it here."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import ParamSpec, TypeVar

from pvfmeta._errors import InputError, by_caller, choices, unknown_name

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_RANDOM = "fit('random', heterogeneity={!r})"
_HETEROGENEITY = {"dl": "dl", "chi2": "dl", "pm": "pm", "iterated": "pm", "reml": "reml"}
# Names of other programs, with our method and its heterogeneity.
_METHODS = {
    "chi2": ("dersimonian_laird", "dl"),
    **{name: ("random", _HETEROGENEITY[name]) for name in ("pm", "iterated", "reml")},
    **dict.fromkeys(("wls", "random effect wls"), ("hartung_knapp", "dl")),
}
_KEYWORDS = {
    "use_t": "For t quantiles with an estimated scale, use fit('hartung_knapp').",
    "alpha": "The level is chosen afterwards, as in fit().summary(alpha=0.1) or conf_int(0.1).",
    "row_names": "Give the studies' names as MetaAnalysis(..., labels=names).",
    "methods": "For several methods use compare(['edgington', 'random']).",
    **dict.fromkeys(("var", "var_eff", "vi"), "Write MetaAnalysis(effect, variance=...)."),
    **dict.fromkeys(("sd_eff", "sei", "bse"), "Write MetaAnalysis(effect, se=...)."),
}


class CallError(InputError, TypeError):
    """A function was given an argument that it does not have."""


def wrong_name(argument: str, name: str, known: Mapping[str, Sequence[str]]) -> InputError:
    """The error for a name that ``argument`` does not have. ``known`` lists those of each."""
    key, advice = name.lower(), ""
    if argument == "method" and key in _METHODS:
        method, own = _METHODS[key]
        call = f"fit({method!r}, heterogeneity={own!r})"
        advice = f"Use {by_caller(f'{method} with --heterogeneity {own}', call)}."
    elif argument == "heterogeneity" and key in _HETEROGENEITY:
        advice = f"Did you mean {_HETEROGENEITY[key]!r}?"
    elif owner := next((other for other in known if key in known[other]), None):
        advice = (
            f"It is a choice of {owner}: use {by_caller(f'--{owner} {key}', f'{owner}={key!r}')}."
        )
    if not advice:
        return unknown_name(argument, name, known[argument])
    return InputError(
        f"Unknown {argument} {name!r}. {advice} Choose from: {', '.join(known[argument])}."
    )


def explains_slips(method: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Answer a wrong argument with the right call. The method's signature stays its own."""
    parameters = inspect.signature(method).parameters
    positional = sum(each.kind is each.POSITIONAL_OR_KEYWORD for each in parameters.values())
    title = method.__qualname__.removesuffix(".__init__").rpartition(".")[2]

    @functools.wraps(method)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        if len(arguments) > positional and "variance" in parameters:
            raise CallError(
                "Say what the second argument is: MetaAnalysis(effect, variance=...), as for "
                "statsmodels' combine_effects, or MetaAnalysis(effect, se=...)."
            )
        for name in keywords.keys() - parameters.keys():
            advice = _KEYWORDS.get(name) or choices(name, list(parameters)[1:])
            if name == "method_re":
                own = _HETEROGENEITY.get(str(keywords[name]).lower(), "dl")
                advice = f"Use {_RANDOM.format(own)}, or heterogeneity={own!r} with any method."
            raise CallError(f"{title}() has no argument {name!r}. {advice}")
        return method(*arguments, **keywords)

    return checked
