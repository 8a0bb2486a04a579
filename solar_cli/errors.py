"""Errors for what a user can get wrong. Each message names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class SolarError(ValueError):
    """Bad data, or a study that is not ready. The command line prints it without a traceback."""

    exit_code = 1


class UsageError(SolarError):
    """An option or a setting that cannot be right, whatever the data."""

    exit_code = 2


def listing(items: Iterable[object], most: int = 5) -> str:
    """``a, b, c and 7 more``."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    """``1 sample``, ``1,051 samples``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(name: str, valid: Iterable[str]) -> str:
    """`` Did you mean 'x'?``, or nothing when no valid name is close."""
    by_lower = {choice.lower(): choice for choice in valid}
    close = get_close_matches(name.lower(), by_lower, n=1)
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""
