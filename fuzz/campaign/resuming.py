"""What a stored campaign demands of an invocation that goes on with it."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from fuzz.campaign import identity
from fuzz.campaign.job import SubjectInfo
from fuzz.campaign.store import Store
from fuzz.core.errors import UsageError
from fuzz.core.settings import Search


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
    is_upgrade = _latest_harness(store).get(identity.RELEASE) != identity.harness_versions().get(identity.RELEASE)
    if list(stored) != [name for name in names if name in stored or not is_upgrade]:
        raise UsageError(
            f"the campaign in {folder} checks {', '.join(stored)}, not {', '.join(names)}. "
            "Give the same --sim, or another --out"
        )
    for subject in (subject for subject in subjects if subject.name in stored):
        changes = identity.changes(stored[subject.name], subject.versions, subject.harness_parts if is_upgrade else ())
        identity.refuse_changes(subject.name, changes, folder)
    loaded = [file for subject in subjects for file in subject.loaded_files]
    identity.refuse_changes(", ".join(names), identity.changed_files(store.fact("loaded", {}), loaded, home), folder)


def note_harness(store: Store) -> None:
    """Record the harness's versions. Those with which the campaign began stay, and later ones are added."""
    now = identity.harness_versions()
    if not store.fact("harness"):
        store.remember({"harness": now})
    elif identity.changes(_latest_harness(store), now):
        upgrade = {
            "operations": store.evidence().operations,
            "harness": now,
            "simulators before": store.fact("simulators"),
        }
        store.remember({"upgrades": [*store.fact("upgrades", []), upgrade]})
