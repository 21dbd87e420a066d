"""How kernels are compiled, and a disk cache that cannot serve stale code.

Numba checks only the file that defines a function, so it misses an edit to a callee or a table
elsewhere. Here the cache folder is named after every source file that a kernel could depend on.
"""

import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate. Without the runtime, a call costs no reference counting.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@functools.cache
def source_digest(package: Path) -> str:
    here = Path(__file__)
    digest = hashlib.sha256()
    for source in [here, here.with_name("ops.py"), *sorted(package.glob("*.py"))]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def _cache_folder(package: Path) -> str:
    prefix = f"{package.name}-kernels-{'checked' if numba.config.BOUNDSCHECK else 'fast'}-"
    name = prefix + source_digest(package)
    own = package / "__pycache__"
    user = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "graphsim").expanduser()
    for root in (Path(numba.config.CACHE_DIR or own), user):
        try:
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
        except OSError:
            continue
        for stale in set(own.glob(prefix + "*")) - {own / name}:
            shutil.rmtree(stale, ignore_errors=True)
        return str(root / name)
    return ""


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return numba.njit(cache=bool(folder), **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous


def inner(function: Function) -> Function:
    """Compile a function that only kernels call."""
    # Unless it is set, forceinline is inherited from the caller, and compiling takes minutes.
    return numba.njit(no_cpython_wrapper=True, forceinline=False, **_OPTIONS)(function)


def inline(function: Function) -> Function:
    """Like `inner`, for a function so small that passing its arguments would cost more than its work."""
    return numba.njit(no_cpython_wrapper=True, forceinline=not numba.config.BOUNDSCHECK, **_OPTIONS)(function)


def spliced(function: Function) -> Function:
    """Like `inline`, for a function with large callees: Numba compiles those anew for each separate caller."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def announce_compilation(announce: Callable[[], None], *, once: bool = True) -> None:
    """Call `announce` when a kernel has to be compiled, as opposed to loaded from the cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        heard = False

        def on_start(self, _event: Any) -> None:
            if not (once and self.heard):
                announce()
            self.heard = True

        def on_end(self, _event: Any) -> None:
            pass

    event.register("numba:compile", Listener())


@intrinsic
def address(_context: Any, array: Any) -> Any:
    """An array as a bare pointer. With Numba's bounds checks on it stays an array, and is checked."""

    def build(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        whole = arguments[0]
        return whole if numba.config.BOUNDSCHECK else target.make_array(array)(target, builder, whole).data

    return (array if numba.config.BOUNDSCHECK else numba.types.CPointer(array.dtype))(array), build


@intrinsic
def popcount(_context: Any, _word: Any) -> Any:
    def build(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.uint64), build


@intrinsic
def lowest_bit(_context: Any, _word: Any) -> Any:
    def build(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], target.get_constant(numba.boolean, True))

    return numba.int64(numba.uint64), build
