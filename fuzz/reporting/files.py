"""Writes files so that a kill or a full disk never leaves half of one. Failures are raised as UsageError."""

import os
import re
from pathlib import Path

from fuzz.core.errors import UsageError

_MOST_LINKS = 40  # as many as Linux follows


def write_whole(path: Path, text: str) -> None:
    """Replace a file in one step, so that a reader sees the old text or the new text and never a part."""
    _replace(path, text, named_as=path)


def write_through(path: Path, text: str) -> None:
    """Write to a path that the user gave, which need not be a plain file.

    A symbolic link stays, and its target is replaced. A pipe, a device or an open file descriptor is appended to.
    """
    try:
        is_special = path.exists() and not path.is_file()
        if is_special or _is_an_open_descriptor(path):
            with path.open("a", encoding="utf-8", errors="backslashreplace") as file:
                file.write(text)
            return
    except OSError as error:
        raise _unwritable(path, error) from None
    _replace(Path(os.path.realpath(path)), text, named_as=path)


def _is_an_open_descriptor(path: Path) -> bool:
    """Tell whether a path such as /dev/stdout leads to a file that is open already, and so must not be replaced."""
    for _ in range(_MOST_LINKS):
        folder = os.path.realpath(path.parent)
        if re.fullmatch("/dev/fd|/proc/.*/fd", folder):
            return True
        if not path.is_symlink():
            break
        path = Path(folder, path.readlink())
    return False


def _replace(target: Path, text: str, *, named_as: Path) -> None:
    """Write a draft beside the target, and rename it. An error message calls the file `named_as`."""
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")
        draft.replace(target)
    except OSError as error:
        if os.path.isfile(draft):  # noqa: PTH113  (Path.is_file may raise)
            draft.unlink()
        raise _unwritable(named_as, error) from None


def _unwritable(path: Path, error: OSError) -> UsageError:
    return UsageError(f"cannot write {path}: {error.strerror}. What was stored before is safe")


def obstacle(path: Path) -> Path | None:
    """Return the file or read-only folder that keeps `path` from being a writable folder, or None if there is none."""
    nearest = next(each for each in (path, *path.absolute().parents) if os.path.lexists(each))
    return None if nearest.is_dir() and os.access(nearest, os.W_OK) else nearest
