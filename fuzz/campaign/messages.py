"""The messages between a worker process and the thread that watches it.

The thread sends an `Order`. The worker sends any number of `Beat`s and events, and then either `Done` or `Raised`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from fuzz.core.errors import UsageError

SILENCE_LIMIT = 20.0  # the seconds of silence after which a worker is considered hung, unless its task allows more


class Task(NamedTuple):
    """A call for a worker to make: `function(context, *arguments)`, where `context` is the worker's `Context`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    silence_limit: float = SILENCE_LIMIT


class Order(NamedTuple):
    """One attempt at a task."""

    task: Task
    # Whether to run each case of an in-process subject in a fork, because an earlier attempt hung or crashed.
    isolated: bool = False
    crash: str | None = None  # how an earlier attempt crashed, if one did


@dataclass(frozen=True)
class Beat:
    """A heartbeat: the worker is alive, and has nothing else to say."""


@dataclass(frozen=True)
class Done:
    """The task has returned a value."""

    value: Any


@dataclass(frozen=True)
class Raised:
    """The task has raised an error."""

    error: UsageError
