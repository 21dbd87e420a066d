"""From a campaign's state to its summary."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fuzz.campaign.job import FIRST_PASS
from fuzz.campaign.store import STATE_FILE, Saved, Store, is_running
from fuzz.checks import read_evidence
from fuzz.core.errors import UsageError
from fuzz.core.evidence import Caveat, Evidence
from fuzz.core.ledger import Method, Reach
from fuzz.core.summary import Ending, FirstPass, KnownReport, Report, Scope, Summary


def left_over(store: Store, folders: Sequence[Report]) -> dict[str, Saved]:
    """Return the saved failures that only their folders tell of, as in a campaign of format 1."""
    seed, stored = store.fact("search")["--seed"], store.saved_failures()
    origins = [(report, report.finding.setting.origin) for report in folders if report.name not in stored]
    return {
        report.name: Saved(origin["shard"], report.finding, Evidence())
        for report, origin in origins
        if origin.get("seed") == seed and type(origin.get("shard")) is int and not store.has_shard(origin["shard"])
    }


def _scopes(store: Store) -> dict[Method, Scope]:
    scopes: dict[Method, Scope] = {}
    for variant, stored in store.fact("scopes", {}).items():
        by_method = stored if isinstance(stored, dict) else {"": stored}  # format 2 had one for each variant
        scopes |= {Method(variant, name): Scope(Reach(*aim), *rest) for name, (aim, *rest) in by_method.items()}
    return scopes


def summarise(store: Store, ending: Ending, folders: Sequence[Report] = ()) -> Summary:
    """Read the whole state. `folders` are the saved failures that lie beside it."""
    with store.transaction():
        saved, evidence = {**store.saved_failures(), **left_over(store, folders)}, store.evidence()
        # A shard that was stopped after a failure has checked this much.
        by_shard = {each.shard: each.evidence for each in sorted(saved.values(), key=lambda each: each.evidence.cases)}
        first_pass = None
        if stored := store.fact("first pass"):
            first_pass = FirstPass(read_evidence(stored["evidence"]), stored["unfinished"])
        for shard, partial in by_shard.items():
            if shard != FIRST_PASS:
                evidence.add(partial)
            elif not first_pass:
                first_pass = FirstPass(partial, list(store.fact("simulators")))
        if first_pass:
            evidence.hits.update(first_pass.evidence.hits)
            evidence.notes.update(first_pass.evidence.notes)
            evidence.ledger.add(first_pass.evidence.ledger)
            for kind, detail in first_pass.evidence.details.items():
                evidence.detail(kind).carry_over(detail)
        for repeat in (finding for finding in reversed(store.findings()) if finding.same_as):
            evidence.hits[str(repeat.same_as)] += evidence.hits.pop(repeat.signature, 0)
        known = [
            KnownReport(**entry, hits=sum(evidence.hits[signature] for signature in entry["signatures"]))
            for entry in store.fact("known", [])
        ]
        bugs = {finding.signature for finding in store.findings()}
        excused = {signature for report in known for signature in report.signatures}
        findings = [
            replace(finding, hits=evidence.hits[finding.signature] or 1)
            for finding in store.findings()
            if not finding.same_as or finding.same_as not in bugs | excused
        ]
        reports = [Report(finding, finding.signature) for finding in findings if finding.signature not in excused]
        return Summary(
            search=store.fact("search"),
            subjects=store.fact("simulators"),
            harness=store.fact("harness", {}),
            evidence=evidence,
            first_pass=first_pass,
            upgrades=store.fact("upgrades", []),
            scopes=_scopes(store),
            caveats=[
                *(Caveat(*each) for each in store.fact("caveats", [])),
                *(caveat for each in evidence.details.values() for caveat in each.caveats()),
            ],
            seconds=store.fact("seconds", 0.0),
            reports=reports + [Report(each.finding, name) for name, each in saved.items()],
            known=known,
            blind_spots=[
                *store.fact("unchecked"),
                *(note for each in evidence.details.values() for note in each.blind_spots()),
            ],
            history=store.history(),
            ending=ending,
        )


def status(folder: Path, folders: Sequence[Report]) -> Summary:
    """Sum up the campaign in a folder, during or after its run."""
    running = is_running(folder)
    if not (folder / STATE_FILE).is_file():
        reason = "its campaign is still starting" if running else "`graphsim fuzz --out DIR` starts a campaign"
        raise UsageError(f"{folder} holds no {STATE_FILE}: {reason}")
    with contextlib.closing(Store(folder / STATE_FILE)) as store:
        ending = Ending(running=running, error=store.fact("error"), abandoned=store.fact("abandoned", 0))
        return summarise(store, ending, folders)
