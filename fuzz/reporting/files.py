"""Writing a file so that nothing is lost."""

import os
import re
from pathlib import Path

from fuzz.core.errors import UsageError

_MOST_LINKS = 40  # as many as Linux follows


def write_whole(path: Path, text: str) -> None:
    """Write so that a reader sees the old file or the new one, and never a part."""
    _replace(path, path, text)


def write_through(path: Path, text: str) -> None:
    """Write to where a path that the user gave leads: the target of a link, or into a pipe or device."""
    try:
        is_special = path.exists() and not path.is_file()
        if is_special or _is_an_open_descriptor(path):
            with path.open("a", encoding="utf-8", errors="backslashreplace") as file:
                file.write(text)
            return
    except OSError as error:
        raise _unwritable(path, error) from None
    _replace(Path(os.path.realpath(path)), path, text)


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


def _replace(target: Path, name: Path, text: str) -> None:
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")
        draft.replace(target)
    except OSError as error:
        if os.path.isfile(draft):  # noqa: PTH113  (it must not raise)
            draft.unlink()
        raise _unwritable(name, error) from None


def _unwritable(path: Path, error: OSError) -> UsageError:
    return UsageError(f"cannot write {path}: {error.strerror}. What was stored before is safe")


def obstacle(path: Path) -> Path | None:
    """Return what stands in the way of making a folder at this path, if anything does."""
    nearest = next(each for each in (path, *path.absolute().parents) if os.path.lexists(each))
    return None if nearest.is_dir() and os.access(nearest, os.W_OK) else nearest
