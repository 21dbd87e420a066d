"""What a report needs in order to write reproduce.py, a program that shows a failure without graphsim."""

from dataclasses import dataclass
from typing import Any, NamedTuple


class Call(NamedTuple):
    """One call of an adapter's method.

    Two names are special: "new" stands for the constructor, and "switch" exchanges the simulator with its copy.
    """

    method: str
    arguments: tuple[Any, ...] = ()
    expected: str = ""  # what the call must return, in words


@dataclass(frozen=True)
class Reproduction:
    """The body of reproduce.py, and one run of it as plain calls."""

    # Python that defines `experiment(Adapter)`, a generator that yields after each run and raises on a wrong answer.
    source: list[str]
    parts: tuple[str, ...]  # the modules of fuzz/standalone that the source uses
    calls: list[Call]
    seeds: tuple[int, ...] = ()  # if it takes several runs to see the bug: the seeds of the first few


class Adapter(NamedTuple):
    """What a report needs of a Python adapter."""

    description: dict[str, Any]  # its answer to `hello`
    module: str
    name: str  # of the class
    file: str  # relative to `folder`
    folder: str | None  # None for a built-in adapter
    sources: dict[str, str]  # the text of its file and of the modules beside it, by path relative to `folder`

    @property
    def format(self) -> str | None:
        """The format of the circuits that its `transform` takes, unless that is stim text."""
        return self.description.get("format")
