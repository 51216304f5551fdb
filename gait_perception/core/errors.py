"""The error that people see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """Bad input from the user. The message names the file or topic, the cause and the fix."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """End an error message with the known name nearest to a misspelt one, or else all of them."""
    names = sorted(known)
    nearest = get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(names)}"
