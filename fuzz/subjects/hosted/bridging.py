"""Serving a transformer that has a `format`: its circuits go through one of the bridges in fuzz/bridges/."""

from __future__ import annotations

import importlib
import importlib.util
import sys
from pathlib import Path
from typing import Any

from . import ContractError

BRIDGES_FOLDER = Path(__file__).resolve().parents[2] / "bridges"
# Under this name the bridges hide no module of the adapter's, and are no part of its source digest.
_NAME = f"{__package__}.bridges"


def _import_bridges() -> Any:
    if _NAME not in sys.modules:
        spec: Any = importlib.util.spec_from_file_location(_NAME, BRIDGES_FOLDER / "__init__.py")
        sys.modules[_NAME] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[_NAME])
    return sys.modules[_NAME]


class BridgedTransformer:
    """Gives stim text to an adapter whose `transform` takes a package's own circuits."""

    def __init__(self, instance: Any) -> None:
        self._instance = instance
        bridges = _import_bridges()
        self._calls = importlib.import_module(f"{_NAME}.calls")
        self._format = instance.format
        if not isinstance(self._format, str) or self._format not in bridges.FORMATS:
            known = ", ".join(map(repr, [bridges.STIM, *bridges.FORMATS]))
            raise ContractError(f"format must be one of {known}, not {self._format!r:.80}")
        try:
            self._calls.load(self._format)
        except ImportError as error:
            raise ContractError(f"format = {self._format!r} cannot be used with {sys.executable}: {error}") from None

    @staticmethod
    def suits(instance: Any) -> bool:
        """Return whether a transformer declares a format other than stim text. A method of that name declares none."""
        declared = getattr(instance, "format", "stim")
        return not callable(declared) and declared != "stim"

    def transform(self, circuit: str) -> Any:
        """Return stim text, NotImplemented, or the answer that says why the output has no stim text."""
        calls = self._calls
        try:
            return calls.transformed(self._instance.transform, self._format, circuit)
        except calls.Invalid as error:
            return NoText(invalid=str(error))
        except calls.Unreadable as error:
            return NoText(unread=error.reason)
        except calls.WrongType as error:
            raise ContractError(str(error)) from None


class NoText(dict):  # type: ignore[type-arg]
    """An answer to `transform` that comes from the bridge. An adapter cannot return one."""
