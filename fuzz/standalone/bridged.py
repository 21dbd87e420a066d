"""Runs an experiment on a transformer that has a `format`, through a copy of the bridge for that format."""

from __future__ import annotations

import importlib
import sys
import tempfile
import types
from pathlib import Path
from typing import Any, Callable, Iterator

from .running import CannotTell, Wrong


class Bridged:
    """A transformer that takes and returns stim text, in the place of one that takes a package's own circuits."""

    def __init__(self, transformer: Any, format_name: str, calls: Any) -> None:
        self.transformer = transformer
        self.format_name = format_name
        self.calls = calls  # the bridge's module of that name

    def __getattr__(self, name: str) -> Any:
        return getattr(self.transformer, name)

    def transform(self, text: str) -> Any:
        """Build the package's circuit, have it transformed, and read the result."""
        calls = self.calls
        try:
            return calls.transformed(self.transformer.transform, self.format_name, text)
        except calls.Invalid as error:
            raise Wrong("The output is invalid.", "a valid circuit", error) from None
        except (calls.Unreadable, calls.WrongType) as error:
            raise CannotTell(f"The output cannot be read: {error}") from None


def bridged(experiment: Callable[[Any], Any], format_name: str, files: dict[str, str]) -> Callable[[Any], Any]:
    """Return the experiment with its adapter behind the bridge, whose modules are in `files`."""

    def through_the_bridge(adapter: Any) -> Iterator[Any]:
        with tempfile.TemporaryDirectory() as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text, encoding="utf-8")
            package = sys.modules["_graphsim_bridges"] = types.ModuleType("_graphsim_bridges")
            package.__path__ = [folder]
            for name in files:
                importlib.import_module(f"_graphsim_bridges.{Path(name).stem}")
        calls = sys.modules["_graphsim_bridges.calls"]
        calls.load(format_name)
        yield from experiment(lambda: Bridged(adapter(), format_name, calls))

    return through_the_bridge
