"""Checking a setting that is one of a few words, or a switch."""

from collections.abc import Iterable

from afdl.errors import AfdlError

SWITCH = (True, False)


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a setting that is not among `choices`."""
    allowed = list(choices)
    if value not in allowed:
        listed = ", ".join(str(choice).lower() for choice in allowed)
        raise AfdlError(f"{name}={value!s:.60} is not known. Choose one of: {listed}.")
