"""Checking a setting: a number within limits, one of a few words, or a switch."""

from collections.abc import Iterable
from numbers import Integral, Real

from afdl.errors import AfdlError

SWITCH = (True, False)


def check_range(name: str, value: float, low: float, high: float) -> None:
    """Refuse a setting outside `low` to `high`. Whole-number limits ask for a whole number."""
    whole = isinstance(low, int) and isinstance(high, int)
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not is_number or not low <= value <= high:
        kind = "a whole number" if whole else "a number"
        raise AfdlError(f"{name}={value!r} is out of range. Give {kind} from {low} to {high}.")


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a setting that is not among `choices`."""
    allowed = list(choices)
    if value not in allowed:
        listed = ", ".join(str(choice).lower() for choice in allowed)
        raise AfdlError(f"{name}={value!s:.60} is not known. Choose one of: {listed}.")
