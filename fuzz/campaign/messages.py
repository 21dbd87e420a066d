"""What passes between a worker process and the thread that watches it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from fuzz.core.errors import UsageError

PATIENCE = 20.0  # seconds of silence after which a worker is taken for hung, unless its task needs more


class Task(NamedTuple):
    """Work for a worker."""

    function: Callable[..., Any]  # called there, with its Context first
    arguments: tuple[Any, ...] = ()
    patience: float = PATIENCE


class Order(NamedTuple):
    """A task, with what became of earlier attempts at it."""

    task: Task
    isolated: bool = False  # one hung or crashed, which our own kernels may have caused
    crash: str | None = None  # how one crashed


@dataclass(frozen=True)
class Beat:
    """The worker is alive."""


@dataclass(frozen=True)
class Done:
    """The task has returned this."""

    value: Any


@dataclass(frozen=True)
class Refused:
    """The task has raised this."""

    error: UsageError
