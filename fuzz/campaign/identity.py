"""Makes sure that all the results in a campaign are about the same thing.

Evidence from two versions of a simulator must not be added up. So a campaign stores its options, the versions of its
subject, and a digest of each file that the subject loaded, and it refuses to resume if any of them has changed. The
harness may be upgraded between invocations, which is recorded. Within an invocation, every worker must have the very
same harness.
"""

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
_LIBRARY_SUFFIXES = {".so", ".dylib"}
_DIGEST_DIGITS = 16  # hexadecimal digits that a campaign stores of a file's SHA-256
_MOST_CHANGES_NAMED = 5  # in one message


@functools.cache
def harness_versions() -> dict[str, str]:
    """Return the versions of Python and of the packages on which the cases of a seed depend."""
    versions = {"python": platform.python_version()}
    for package in (RELEASE, "stim", "numba", "numpy", "hypothesis"):
        with contextlib.suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


@functools.cache
def harness_identity() -> str:
    """Return what must be equal on all workers: the harness's release, its source's digest, and stim's version."""
    digest = hashlib.sha256()
    for package in ("graphsim", "oracle", "fuzz"):
        spec = importlib.util.find_spec(package)
        assert spec and spec.origin
        for source in sorted(Path(spec.origin).parent.rglob("*.py")):
            digest.update(source.read_bytes())
    versions = harness_versions()
    return f"graphsim {versions.get(RELEASE)} (source {digest.hexdigest()[:8]}) with stim {versions.get('stim')}"


def changes(before: dict[str, str], now: dict[str, str], exempt: Iterable[str] = ()) -> list[str]:
    """Describe each difference between two sets of versions, except in the packages that `exempt` names."""
    return [
        f"{name} was {before.get(name)} and is {now.get(name)}"
        for name in sorted({*before, *now} - set(exempt))
        if _significant_version(before, name) != _significant_version(now, name)
    ]


def _significant_version(versions: dict[str, str], name: str) -> str | None:
    """Return the part of a version that counts as a change. A new patch release of Python does not."""
    full = versions.get(name)
    if full and name == "python":
        return ".".join(full.split(".")[:2])
    return full


def digests(files: Iterable[Path], home: Path) -> dict[str, str]:
    """Return a digest of each file that can be read, by its path.

    A path under `home`, the adapter's folder, is made relative to it, so that the folder may be moved.
    """
    by_path = {}
    for file in files:
        with contextlib.suppress(OSError), file.open("rb") as content:
            path = file.relative_to(home) if file.is_relative_to(home) else file
            by_path[str(path)] = hashlib.file_digest(content, "sha256").hexdigest()[:_DIGEST_DIGITS]
    return by_path


def _changed_files(stored: dict[str, str], loaded: Iterable[Path], home: Path) -> list[str]:
    """Describe how a subject's files differ from their `stored` digests.

    A rebuilt library may have another name, so a `loaded` library also counts if both its path and its digest are new.
    """
    if not stored:
        return []
    current = digests((home / path for path in stored), home)
    changed = [f"{path} has changed" for path, digest in current.items() if digest != stored.get(path, digest)]
    libraries = [file for file in loaded if _LIBRARY_SUFFIXES.intersection(file.suffixes) and not is_installed(file)]
    for path, digest in digests(libraries, home).items():
        if path not in stored and digest not in stored.values():
            changed.append(f"{path} is new")
    return changed


def is_installed(file: Path) -> bool:
    """Tell whether a file belongs to an installed package, whose version stands for its files."""
    return "site-packages" in file.parts or "dist-packages" in file.parts


def as_options(search: Search) -> dict[str, Any]:
    """Return a search as a campaign stores it: by the names of its options, and with a digest for each file."""
    files = [
        [Path(file.name).name, hashlib.sha256(file.text.encode()).hexdigest()[:_DIGEST_DIGITS]] for file in search.files
    ]
    qubits = None
    if search.qubits:
        narrowest, widest = search.qubits
        qubits = str(widest) if narrowest == widest else f"{narrowest}-{widest}"
    return {"--seed": search.seed, "--profile": search.profile, "--qubits": qubits, "files": files}


def stored_search(store: Store) -> Search:
    """Return a campaign's search, without its files, of which only digests are stored."""
    stored = store.fact("search")
    search = Search(stored["--seed"], stored["--profile"])
    if not stored["--qubits"]:
        return search
    narrowest, _, widest = stored["--qubits"].partition("-")
    return replace(search, qubits=(int(narrowest), int(widest or narrowest)))


def require_same_search(store: Store, search: Search, folder: Path | None) -> None:
    """Raise UsageError if an option differs from the one that the campaign has stored."""
    stored = store.fact("search")
    for option, value in as_options(search).items():
        if stored[option] != value:
            raise UsageError(
                f"the campaign in {folder} has {option} {stored[option] or 'unset'}, not {value or 'unset'}. "
                "Give the same options to go on with it, or another --out for a new one"
            )


def require_same_subjects(store: Store, subjects: list[SubjectInfo], home: Path, folder: Path | None) -> None:
    """Raise UsageError if the subject has changed since the campaign's last invocation.

    After an upgrade of graphsim, a built-in subject may have new variants, and its `harness_parts` may differ.
    `home` is the adapter's folder, and `folder` is the campaign's.
    """
    stored_versions = store.fact("simulators")
    names = [subject.name for subject in subjects]
    is_upgrade = _latest_harness_versions(store).get(RELEASE) != harness_versions().get(RELEASE)
    compared_names = [name for name in names if name in stored_versions] if is_upgrade else names
    if compared_names != list(stored_versions):
        raise UsageError(
            f"the campaign in {folder} checks {', '.join(stored_versions)}, not {', '.join(names)}. "
            "Give the same --sim, or another --out"
        )
    for subject in subjects:
        if subject.name in stored_versions:
            exempt = subject.harness_parts if is_upgrade else ()
            _require_no_changes(subject.name, changes(stored_versions[subject.name], subject.versions, exempt), folder)
    loaded = [file for subject in subjects for file in subject.loaded_files]
    _require_no_changes(", ".join(names), _changed_files(store.fact("loaded", {}), loaded, home), folder)


def _require_no_changes(subject: str, differences: list[str], folder: Path | None) -> None:
    if differences:
        listed = "; ".join(differences[:_MOST_CHANGES_NAMED])
        raise UsageError(
            f"{subject} has changed since the campaign in {folder} began: {listed}. Results from "
            "different versions are not mixed: choose another --out for the new one"
        )


def _latest_harness_versions(store: Store) -> dict[str, str]:
    upgrades = store.fact("upgrades", [])
    return upgrades[-1]["harness"] if upgrades else store.fact("harness", {})


def record_harness_versions(store: Store) -> None:
    """Store the harness's versions. A campaign keeps those with which it began, and adds each change as an upgrade."""
    now = harness_versions()
    if not store.fact("harness"):
        store.remember({"harness": now})
    elif changes(_latest_harness_versions(store), now):
        upgrade = {
            "operations": store.evidence().operations,
            "harness": now,
            "simulators before": store.fact("simulators"),
        }
        store.remember({"upgrades": [*store.fact("upgrades", []), upgrade]})
