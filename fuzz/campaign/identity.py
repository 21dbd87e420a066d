"""Whether a worker, or a later invocation, has the same harness and the same subject as the campaign."""

import contextlib
import functools
import hashlib
import importlib.util
import platform
from collections.abc import Iterable
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from fuzz.campaign.job import SubjectInfo
from fuzz.campaign.store import Store
from fuzz.core.errors import UsageError
from fuzz.core.settings import Search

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


# What a stored campaign demands of an invocation that goes on with it.


def as_options(search: Search) -> dict[str, Any]:
    """Return a search as it is stored: by the names of its options, and with a hash for each file."""
    files = [[Path(name).name, hashlib.sha256(text.encode()).hexdigest()[:16]] for name, text in search.files]
    qubits = search.qubits and "-".join(map(str, dict.fromkeys(search.qubits)))
    return {"--seed": search.seed, "--profile": search.profile, "--qubits": qubits, "files": files}


def stored_search(store: Store) -> Search:
    """Return the stored search, without its files."""
    stored = store.fact("search")
    bounds = [int(bound) for bound in (stored["--qubits"] or "").split("-") if bound]
    search = Search(stored["--seed"], stored["--profile"])
    return replace(search, qubits=(bounds[0], bounds[-1])) if bounds else search


def require_same_search(store: Store, search: Search, folder: Path | None) -> None:
    """Raise UsageError if an option differs from the stored one."""
    stored = store.fact("search")
    for option, value in as_options(search).items():
        if stored[option] != value:
            raise UsageError(
                f"the campaign in {folder} has {option} {stored[option] or 'unset'}, not {value or 'unset'}. "
                "Give the same options to go on with it, or another --out for a new one"
            )


def _latest_harness(store: Store) -> dict[str, str]:
    upgrades = store.fact("upgrades", [])
    return upgrades[-1]["harness"] if upgrades else store.fact("harness", {})


def require_same_subjects(store: Store, subjects: list[SubjectInfo], home: Path, folder: Path | None) -> None:
    """Raise UsageError if what is under test has changed.

    A new release of graphsim may bring new variants, and changes what is a part of graphsim.
    """
    stored, names = store.fact("simulators"), [subject.name for subject in subjects]
    is_upgrade = _latest_harness(store).get(RELEASE) != harness_versions().get(RELEASE)
    if list(stored) != [name for name in names if name in stored or not is_upgrade]:
        raise UsageError(
            f"the campaign in {folder} checks {', '.join(stored)}, not {', '.join(names)}. "
            "Give the same --sim, or another --out"
        )
    for subject in (subject for subject in subjects if subject.name in stored):
        changed = changes(stored[subject.name], subject.versions, subject.harness_parts if is_upgrade else ())
        refuse_changes(subject.name, changed, folder)
    loaded = [file for subject in subjects for file in subject.loaded_files]
    refuse_changes(", ".join(names), changed_files(store.fact("loaded", {}), loaded, home), folder)


def note_harness(store: Store) -> None:
    """Record the harness's versions. Those with which the campaign began stay, and later ones are added."""
    now = harness_versions()
    if not store.fact("harness"):
        store.remember({"harness": now})
    elif changes(_latest_harness(store), now):
        upgrade = {
            "operations": store.evidence().operations,
            "harness": now,
            "simulators before": store.fact("simulators"),
        }
        store.remember({"upgrades": [*store.fact("upgrades", []), upgrade]})
