"""Reads a campaign's state into a `Summary`, from which the verdict and every kind of output are made."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from fuzz.campaign.job import FIRST_PASS
from fuzz.campaign.lock import is_running
from fuzz.campaign.store import STATE_FILE, Saved, Store
from fuzz.checks import read_evidence
from fuzz.core.errors import UsageError
from fuzz.core.evidence import Caveat, Evidence
from fuzz.core.finding import Finding
from fuzz.core.ledger import Method, Reach
from fuzz.core.summary import Ending, FirstPass, KnownReport, Report, Scope, Summary


def summarise(store: Store, ending: Ending, folders: Sequence[Report] = ()) -> Summary:
    """Sum up the whole state. `folders` are the reports of unshrunk failures in the campaign's folder."""
    with store.transaction():
        saved = store.saved_failures() | failures_only_in_folders(store, folders)
        findings = store.findings()
        evidence = store.evidence()

        partial_evidence = _evidence_of_uncommitted_shards(saved.values())
        first_pass = _first_pass(store, partial_evidence.pop(FIRST_PASS, None))
        for partial in partial_evidence.values():
            evidence.add(partial)
        if first_pass:
            _add_first_pass(evidence, first_pass.evidence)
        _move_hits_of_duplicates(evidence, findings)

        known = [
            KnownReport(**entry, hits=sum(evidence.hits[signature] for signature in entry["signatures"]))
            for entry in store.fact("known", [])
        ]
        reports = _reports(findings, known, evidence)
        reports += [Report(failure.finding, name) for name, failure in saved.items()]
        caveats = [Caveat(*fields) for fields in store.fact("caveats", [])]
        blind_spots = store.fact("unchecked")
        for detail in evidence.details.values():
            caveats += detail.caveats()
            blind_spots += detail.blind_spots()
        return Summary(
            search=store.fact("search"),
            subjects=store.fact("simulators"),
            harness=store.fact("harness", {}),
            evidence=evidence,
            first_pass=first_pass,
            upgrades=store.fact("upgrades", []),
            scopes=_scopes(store),
            caveats=caveats,
            seconds=store.fact("seconds", 0.0),
            reports=reports,
            known=known,
            blind_spots=blind_spots,
            history=store.history(),
            ending=ending,
        )


def failures_only_in_folders(store: Store, folders: Sequence[Report]) -> dict[str, Saved]:
    """Return the campaign's unshrunk failures that have a report folder but are not in the state, by name.

    A campaign of format 1 saved failures only as folders. A folder is ignored if it comes from another seed, or from a
    shard that is committed.
    """
    seed = store.fact("search")["--seed"]
    in_the_state = store.saved_failures()
    failures = {}
    for report in folders:
        origin = report.finding.setting.origin
        if report.name in in_the_state or origin.get("seed") != seed:
            continue
        shard = origin.get("shard")
        if type(shard) is int and not store.has_shard(shard):
            failures[report.name] = Saved(shard, report.finding, Evidence())
    return failures


def _evidence_of_uncommitted_shards(saved: Iterable[Saved]) -> dict[int, Evidence]:
    """Return what each shard had checked when it saved its latest failure, by the shard's number."""
    earliest_first = sorted(saved, key=lambda failure: failure.evidence.cases)
    return {failure.shard: failure.evidence for failure in earliest_first}


def _first_pass(store: Store, partial: Evidence | None) -> FirstPass | None:
    """Return the committed first pass. Failing that, return the `partial` one that has saved a failure, if any."""
    if stored := store.fact("first pass"):
        return FirstPass(read_evidence(stored["evidence"]), stored["unfinished"])
    if partial is not None:
        return FirstPass(partial, unfinished=list(store.fact("simulators")))
    return None


def _add_first_pass(evidence: Evidence, first_pass: Evidence) -> None:
    """Add what the first pass has learned to the evidence of the search. Its operations and cases are kept apart."""
    evidence.hits.update(first_pass.hits)
    evidence.notes.update(first_pass.notes)
    evidence.ledger.add(first_pass.ledger)
    for kind, detail in first_pass.details.items():
        evidence.detail(kind).carry_over(detail)


def _move_hits_of_duplicates(evidence: Evidence, findings: list[Finding]) -> None:
    """Count the hits of each duplicate for the bug that it duplicates. The latest go first, for the sake of chains."""
    for finding in reversed(findings):
        if finding.same_as:
            evidence.hits[finding.same_as] += evidence.hits.pop(finding.signature, 0)


def _reports(findings: list[Finding], known: list[KnownReport], evidence: Evidence) -> list[Report]:
    """Return a report for each finding that is neither excused by --known nor a duplicate."""
    excused = {signature for report in known for signature in report.signatures}
    # A duplicate of a bug that was --known only in an earlier invocation is all that is left to report that bug.
    accounted_for = excused | {finding.signature for finding in findings}
    return [
        Report(replace(finding, hits=evidence.hits[finding.signature] or 1), finding.signature)
        for finding in findings
        if finding.signature not in excused and finding.same_as not in accounted_for
    ]


def _scopes(store: Store) -> dict[Method, Scope]:
    scopes = {}
    for variant, stored in store.fact("scopes", {}).items():
        by_method = stored if isinstance(stored, dict) else {"": stored}  # format 2 has one scope for a whole variant
        for name, (aim, *other_fields) in by_method.items():
            scopes[Method(variant, name)] = Scope(Reach(*aim), *other_fields)
    return scopes


def status(folder: Path, folders: Sequence[Report]) -> Summary:
    """Sum up the campaign in a folder, during or after its run. `folders` is as for `summarise`."""
    running = is_running(folder)
    if not (folder / STATE_FILE).is_file():
        reason = "its campaign is still starting" if running else "`graphsim fuzz --out DIR` starts a campaign"
        raise UsageError(f"{folder} holds no {STATE_FILE}: {reason}")
    with contextlib.closing(Store(folder / STATE_FILE)) as store:
        ending = Ending(running=running, error=store.fact("error"), abandoned=store.fact("abandoned", 0))
        return summarise(store, ending, folders)
