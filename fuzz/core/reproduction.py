"""A failure as a program that needs nothing of ours."""

from dataclasses import dataclass
from typing import Any, NamedTuple


class Call(NamedTuple):
    """One call of an adapter's method. "new" stands for the constructor, and "switch" exchanges it with its copy."""

    method: str
    arguments: tuple[Any, ...] = ()
    expected: str = ""  # what it must return, in words


@dataclass(frozen=True)
class Reproduction:
    """The body of reproduce.py, and one run of it as plain calls."""

    # Python that defines `experiment(Adapter)`, a generator that yields after each run and raises on a wrong answer.
    source: list[str]
    parts: tuple[str, ...]  # the modules of fuzz/standalone that it uses
    calls: list[Call]
    seeds: tuple[int, ...] = ()  # if it takes several runs to see the fault: those of the first few


class Adapter(NamedTuple):
    """What a report needs of a Python adapter."""

    description: dict[str, Any]  # its answer to `hello`
    module: str
    name: str  # of the class
    file: str  # as seen from `folder`
    folder: str | None  # None for a built-in one
    sources: dict[str, str]  # of its file and of the helpers beside it, as seen from `folder`
