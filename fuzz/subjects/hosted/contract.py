"""Helpers for checking any kind of adapter against its contract, and for saying how it breaks the contract."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from typing import Any

from . import ContractError

# Limits on the description of a value in an error message.
_MAX_DIMENSIONS = 8  # a list may contain itself
_MAX_CHARACTERS = 80


def methods_of(adapter: Any, names: Iterable[str]) -> list[str]:
    """Return the `names` that are methods of the adapter."""
    return [name for name in names if callable(getattr(adapter, name, None))]


def declared_attributes(adapter: Any, names: Iterable[str]) -> dict[str, Any]:
    """Return the value of each of the `names` that the adapter has. A collection becomes a sorted list, for JSON."""
    attributes = {}
    for name in names:
        if hasattr(adapter, name):
            value = getattr(adapter, name)
            is_collection = hasattr(value, "__iter__") and not isinstance(value, str)
            attributes[name] = sorted(value, key=str) if is_collection else value
    return attributes


def require_parameters(function: Any, name: str, parameters: tuple[str, ...], counts: list[int] | None = None) -> None:
    """Raise ContractError unless the method `name` can be called with one argument for each of `parameters`.

    For a method that takes a varying number of arguments, `counts` lists the numbers that must work.
    """
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return  # compiled code may show no signature
    if counts is None:
        counts = [len(parameters)]
    try:
        for count in counts:
            signature.bind(*range(count))
    except TypeError:
        raise ContractError(f"{name} must take ({', '.join(('self', *parameters))})") from None


def outcome_as_json(value: Any) -> Any:
    """Return None as it is, and any Boolean or integer of Python or NumPy as an int.

    Any other value comes back as a list that holds its description, which the harness quotes in an error message.
    """
    if value is None or type(value) is int:
        return value
    numpy_kind = getattr(getattr(value, "dtype", None), "kind", "")
    is_integer = isinstance(value, int) or numpy_kind in ("b", "i", "u")
    if is_integer and getattr(value, "ndim", 0) == 0:
        return int(value)
    return [describe_value(value)]


def describe_value(value: Any) -> str:
    """Return a short text of a value for an error message, with its shape if it is an array or nested lists."""
    shape = list(getattr(value, "shape", ()))
    inner = value
    while isinstance(inner, (list, tuple)) and len(shape) < _MAX_DIMENSIONS:
        shape.append(len(inner))
        inner = inner[0] if inner else None
    shown = " ".join(repr(value).split())[:_MAX_CHARACTERS]
    return f"{shown} (a {type(value).__name__} of shape {tuple(shape)})" if shape else shown


def is_flat(values: Any) -> bool:
    """Return whether a value is a one-dimensional sequence. Of a list or tuple, only the first item is examined."""
    if isinstance(values, (str, dict)) or not hasattr(values, "__iter__") or getattr(values, "ndim", 1) != 1:
        return False
    if not isinstance(values, (list, tuple)) or not values:
        return True
    first = values[0]
    return not isinstance(first, (list, tuple)) and getattr(first, "ndim", 0) == 0
