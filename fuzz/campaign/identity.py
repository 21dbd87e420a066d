"""Whether a worker, or a later invocation, has the same harness and the same subject as the campaign."""

import contextlib
import functools
import hashlib
import importlib.util
import platform
from collections.abc import Iterable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from fuzz.core.errors import UsageError

RELEASE = "graphsim-harness"
_LIBRARY_SUFFIXES = (".so", ".dylib")


@functools.cache
def harness_versions() -> dict[str, str]:
    """Return the versions on which a seed's run depends."""
    versions = {"python": platform.python_version()}
    for package in (RELEASE, "stim", "numba", "numpy", "hypothesis"):
        with contextlib.suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


@functools.cache
def harness_identity() -> str:
    """Return what must be equal on all workers: our release and source, and the stim that we check with."""
    digest = hashlib.sha256()
    for package in ("graphsim", "oracle", "fuzz"):
        spec = importlib.util.find_spec(package)
        assert spec and spec.origin
        for source in sorted(Path(spec.origin).parent.rglob("*.py")):
            digest.update(source.read_bytes())
    versions = harness_versions()
    return f"graphsim {versions.get(RELEASE)} (source {digest.hexdigest()[:8]}) with stim {versions.get('stim')}"


def changes(before: dict[str, str], now: dict[str, str], exempt: Iterable[str] = ()) -> list[str]:
    """Say how a subject's versions have changed. A new patch of Python is no change."""

    def significant(versions: dict[str, str], name: str) -> str | None:
        value = versions.get(name)
        return ".".join(value.split(".")[:2]) if value and name == "python" else value

    return [
        f"{name} was {before.get(name)} and is {now.get(name)}"
        for name in sorted({*before, *now} - set(exempt))
        if significant(before, name) != significant(now, name)
    ]


def digests(files: Iterable[Path], home: Path) -> dict[str, str]:
    """Hash each file that can be read. Those under the adapter's own folder are named from there, as it may move."""
    found = {}
    for file in files:
        with contextlib.suppress(OSError), file.open("rb") as content:
            name = file.relative_to(home) if file.is_relative_to(home) else file
            found[str(name)] = hashlib.file_digest(content, "sha256").hexdigest()[:16]
    return found


def changed_files(stored: dict[str, str], loaded: Iterable[Path], home: Path) -> list[str]:
    """Say which of the files that a subject once loaded have changed, and which libraries it loads in their place."""
    now = digests((home / name for name in stored), home)
    changed = [f"{name} has changed" for name, digest in now.items() if digest != stored.get(name, digest)]
    libraries = [file for file in loaded if set(file.suffixes) & set(_LIBRARY_SUFFIXES) and not is_installed(file)]
    new = digests(libraries, home) if stored else {}
    return changed + [f"{name} is new" for name in new if name not in stored and new[name] not in stored.values()]


def is_installed(file: Path) -> bool:
    """Tell whether a file belongs to an installed package, which has a version."""
    return "site-packages" in file.parts or "dist-packages" in file.parts


def refuse_changes(subject: str, found: list[str], folder: Path | None) -> None:
    """Raise UsageError if there are any."""
    if found:
        raise UsageError(
            f"{subject} has changed since the campaign in {folder} began: {'; '.join(found[:5])}. Results from "
            "different versions are not mixed: choose another --out for the new one"
        )
