"""Draws plots without pyplot, so that they need no display and change no state."""

from pvfmeta._errors import InputError

try:
    import matplotlib  # noqa: F401
except (ValueError, OSError) as error:
    raise InputError(
        f"matplotlib cannot start with its settings: {error}. Correct or unset MPLBACKEND, and "
        "check your matplotlibrc."
    ) from None
