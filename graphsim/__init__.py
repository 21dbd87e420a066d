"""Anders and Briegel's graph-state simulator for stabilizer circuits. `graphsim.testing` checks yours."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from graphsim.register import GraphRegister

__all__ = ["GraphRegister"]


def __getattr__(name: str) -> Any:
    # Numba takes a second to import, which `graphsim.testing` and `graphsim --help` should not wait for.
    if name == "GraphRegister":
        from graphsim.register import GraphRegister

        return GraphRegister
    raise AttributeError(f"module 'graphsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*globals(), *__all__]
