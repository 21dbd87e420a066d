"""Checking single answers of a simulator. `what` is the call, as the message shows it."""

from __future__ import annotations

from typing import Any

from .running import Wrong


def expect(what: str, actual: Any, expected: int | None) -> None:
    """Raise Wrong unless an answer is the expected one."""
    if actual != expected:
        shown = {0: 0, 1: 1}.get(actual, actual)  # False and True are shown as 0 and 1
        raise Wrong(f"{what} is wrong.", expected, shown)


def either(what: str, actual: Any, values: tuple[int, int] = (0, 1)) -> int:
    """Return the index of a random answer among its two allowed `values`. Raise Wrong if it is neither."""
    if actual not in values:
        raise Wrong(f"{what} is wrong.", f"{values[0]} or {values[1]}", actual)
    return values.index(actual)
