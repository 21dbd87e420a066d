"""How kernels are compiled, and a disk cache that cannot serve stale code.

Numba checks only the file that defines a function, so it misses an edit to a callee or a table
elsewhere. Here the cache folder is named after every source file that a kernel could depend on.
"""

import contextlib
import functools
import hashlib
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate. Without the runtime, a call costs no reference counting.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


if numba.config.DISABLE_JIT:
    raise ImportError("NUMBA_DISABLE_JIT is set, and graphsim's kernels run only when compiled: unset it")


@functools.cache
def source_digest(package: Path) -> str:
    """Return a short hash of every source file that a kernel of this package could depend on."""
    here = Path(__file__)
    digest = hashlib.sha256()
    for source in [here, here.with_name("ops.py"), *sorted(package.rglob("*.py"))]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _cache_roots(package: Path) -> Iterator[Path]:
    """Yield the places that could hold the cache, the best first."""
    yield Path(numba.config.CACHE_DIR or package / "__pycache__")
    with contextlib.suppress(RuntimeError):  # there may be no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "graphsim").expanduser()
    with contextlib.suppress(OSError):
        temporary = Path(tempfile.gettempdir(), f"graphsim-cache-{os.getuid()}")
        temporary.mkdir(mode=0o700, exist_ok=True)
        # The cache holds code, so a folder that another user could have filled will not do.
        status = temporary.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and stat.S_IMODE(status.st_mode) == 0o700:
            yield temporary


@functools.cache
def _cache_folder(package: Path) -> str:
    """Return a writable folder for the kernels of this package as it is now, or "" if there is none."""
    prefix = f"{package.name}-kernels-{'checked' if numba.config.BOUNDSCHECK else 'fast'}-"
    name = prefix + source_digest(package)
    own = package / "__pycache__"
    for root in _cache_roots(package):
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
    top_level = sys.modules[function.__module__.partition(".")[0]]
    folder = _cache_folder(Path(top_level.__path__[0]))
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        dispatcher = numba.njit(cache=bool(folder), **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous
    _ignore_the_date_of_the_source(dispatcher)
    _load_without_the_compiler(dispatcher)
    return dispatcher


def _ignore_the_date_of_the_source(dispatcher: Any) -> None:
    """Keep a cached kernel valid after a reinstall.

    Older releases of Numba, such as 0.61, drop it when its file has a new date. The name of the
    cache folder already stands for the source, so a constant can replace Numba's stamp.
    """
    index = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if index is not None and hasattr(index, "_source_stamp"):
        index._source_stamp = "see the folder's name"


def _load_without_the_compiler(dispatcher: Any) -> None:
    """Spare a cached kernel the import of all that Numba can compile, which takes longer than loading every kernel.

    Only code that uses Numba's runtime needs that. A release of Numba without these names just loads as usual.
    """
    cache = getattr(dispatcher, "_cache", None)
    if cache is not None and hasattr(cache, "_load_overload"):
        cache.load_overload = cache._load_overload


def inner(function: Function) -> Function:
    """Compile a function that only kernels call."""
    # Unless it is set, forceinline is inherited from the caller, and compiling takes minutes.
    return numba.njit(no_cpython_wrapper=True, forceinline=False, **_OPTIONS)(function)


def inline(function: Function) -> Function:
    """Compile a function so small that passing its arguments would cost more than its work."""
    return numba.njit(no_cpython_wrapper=True, forceinline=not numba.config.BOUNDSCHECK, **_OPTIONS)(function)


def spliced(function: Function) -> Function:
    """Compile a small function with large callees, which Numba would compile anew for each separate caller."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def announce_compilation(announce: Callable[[], None]) -> Callable[[], None]:
    """Call `announce` when a kernel has to be compiled, as opposed to loaded from the cache.

    Return a function that ends the announcements.
    """

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _event: Any) -> None:
            announce()

        def on_end(self, _event: Any) -> None:
            pass

    listener = Listener()
    event.register("numba:compile", listener)
    return functools.partial(event.unregister, "numba:compile", listener)


@intrinsic
def address(_context: Any, array: Any) -> Any:
    """Return an array as a bare pointer. With Numba's bounds checks on it stays an array, and is checked."""

    def build(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        whole = arguments[0]
        return whole if numba.config.BOUNDSCHECK else target.make_array(array)(target, builder, whole).data

    return (array if numba.config.BOUNDSCHECK else numba.types.CPointer(array.dtype))(array), build


@intrinsic
def widen(_context: Any, number: Any) -> Any:
    """Return an integer as an int64.

    Numba compiles a callee anew for each type of argument, so a narrow integer from an array is
    widened before it is passed on.
    """

    def build(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return target.cast(builder, arguments[0], number, numba.int64)

    return numba.int64(number), build


@intrinsic
def popcount(_context: Any, _word: Any) -> Any:
    """Count the bits that are set in a word."""

    def build(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.uint64), build


@intrinsic
def lowest_bit(_context: Any, _word: Any) -> Any:
    """Return the place of the lowest bit that is set in a word, which must not be 0."""

    def build(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], target.get_constant(numba.boolean, True))

    return numba.int64(numba.uint64), build
