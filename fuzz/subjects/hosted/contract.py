"""What every kind of adapter needs, to be held to its contract."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from typing import Any

from . import ContractError

_DEEPEST, _LONGEST_SHOWN = 8, 80


def methods_of(adapter: Any, names: Iterable[str]) -> list[str]:
    """Return those of these methods that the adapter has."""
    return [name for name in names if callable(getattr(adapter, name, None))]


def declared(adapter: Any, names: Iterable[str]) -> dict[str, Any]:
    """Return those of these attributes that the adapter has, with collections as sorted lists."""
    found = {name: getattr(adapter, name) for name in names if hasattr(adapter, name)}
    return {
        name: sorted(value, key=str) if hasattr(value, "__iter__") and not isinstance(value, str) else value
        for name, value in found.items()
    }


def require_parameters(function: Any, name: str, parameters: tuple[str, ...], counts: list[int] | None = None) -> None:
    """Raise ContractError unless a method takes these parameters, or each of these numbers of them."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return  # compiled code may show no signature
    try:
        for count in [len(parameters)] if counts is None else counts:
            signature.bind(*[0] * count)
    except TypeError:
        raise ContractError(f"{name} must take ({', '.join(('self', *parameters))})") from None


def plain(value: Any) -> Any:
    """Return an outcome as JSON holds it. Anything else comes back as its text in a list, for an error message."""
    if value is None or type(value) is int:
        return value
    is_integer = isinstance(value, int) or getattr(getattr(value, "dtype", None), "kind", "") in ("b", "i", "u")
    return int(value) if is_integer and getattr(value, "ndim", 0) == 0 else [described(value)]


def described(value: Any) -> str:
    """Write a value for an error message, with its shape if it is an array or nested lists."""
    shape, inner = list(getattr(value, "shape", ())), value
    while isinstance(inner, (list, tuple)) and len(shape) < _DEEPEST:
        shape.append(len(inner))
        inner = inner[0] if inner else None
    shown = " ".join(repr(value).split())[:_LONGEST_SHOWN]
    return f"{shown} (a {type(value).__name__} of shape {tuple(shape)})" if shape else shown


def is_flat(values: Any) -> bool:
    """Tell whether a value is a sequence whose items are no arrays or lists themselves."""
    if isinstance(values, (str, dict)) or not hasattr(values, "__iter__") or getattr(values, "ndim", 1) != 1:
        return False
    return not isinstance(values, (list, tuple)) or not any(map(_is_nested, values[:1]))


def _is_nested(value: Any) -> bool:
    return isinstance(value, (list, tuple)) or getattr(value, "ndim", 0) > 0
