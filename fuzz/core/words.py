"""Formats counts, durations and users' text for messages."""

import re

# Control characters other than tab and newline, surrogates, and the two non-characters that XML forbids.
_UNPRINTABLE = "[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"


def printable(text: str) -> str:
    """Escape the characters that would steer a terminal, or that XML and UTF-8 cannot hold."""
    return re.sub(_UNPRINTABLE, lambda found: ascii(found[0]).strip("'"), text)


def count(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 case" or "2,000 cases"."""
    ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{ending}"


def duration(seconds: float) -> str:
    """Return a time in the unit that suits it."""
    if seconds < 2 * 60:
        return f"{seconds:.1f} s"
    if seconds < 2 * 3600:
        return f"{seconds / 60:.1f} min"
    return f"{seconds / 3600:.1f} h"
