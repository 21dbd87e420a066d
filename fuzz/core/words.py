"""Numbers and users' text, made fit to print."""

import re


def printable(text: str) -> str:
    """Escape the control characters that would steer a terminal, or that XML and UTF-8 cannot hold."""
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", lambda found: ascii(found[0])[1:-1], text)


def count(number: int, noun: str) -> str:
    """Return "1 case" or "2,000 cases"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def duration(seconds: float) -> str:
    """Return a time in the unit that suits it."""
    if seconds < 2 * 60:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 2 * 3600 else f"{seconds / 3600:.1f} h"
