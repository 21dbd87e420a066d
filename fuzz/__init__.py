"""The harness. Public: `check`, `replay`, `UsageError`, the module `strategies`, and the `graphsim` command."""

from typing import TYPE_CHECKING, Any

from fuzz.errors import UsageError

if TYPE_CHECKING:
    from fuzz.api import check, replay

__all__ = ["UsageError", "check", "replay"]


def __getattr__(name: str) -> Any:
    # Numba takes a second to import, which `graphsim --help` should not wait for.
    if name in __all__:
        from fuzz import api

        return getattr(api, name)
    raise AttributeError(f"module 'fuzz' has no attribute {name!r}")
