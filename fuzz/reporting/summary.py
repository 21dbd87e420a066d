"""Turns a run's summary into lines of text, and into the object that --json prints.

`checked`, `not_checked` and `notes` go into the JSON output too, so their lines have the stored words. Pass them
through `stored_names.shown` before a person sees them.
"""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from fuzz.core import stored_names
from fuzz.core.ledger import Method, Reason
from fuzz.core.summary import Report, Summary
from fuzz.core.verdict import decide, gaps
from fuzz.core.words import count, duration
from fuzz.reporting import ledger_tables
from fuzz.reporting.describe import headline

JSON_FORMAT = 1
_MOST_UNMET_IN_JSON = 20  # examples of what coverage has not reached


def path_of(report: Report, out: Path | None) -> str | None:
    """Return the path of a report's folder under `out`, or None if the run writes no reports."""
    return str(out / report.name) if out else None


def last_line(summary: Summary) -> str:
    """Return the verdict in a line for people, such as "PASS: all agree"."""
    return stored_names.shown(decide(summary).line)


def checked(summary: Summary) -> list[str]:
    """Say what was checked. Only the first line depends on how long that took."""
    evidence = summary.evidence
    has_files = bool(summary.search["files"])
    cases = count(evidence.files, "file run") if has_files else count(evidence.cases, "case")
    lines = [f"{count(evidence.operations, 'operation')} in {cases}, in {duration(summary.seconds)}"]
    if summary.first_pass:
        first = summary.first_pass.evidence
        lines.append(
            f"before those, a first pass of {count(first.operations, 'operation')} in {count(first.cases, 'case')}"
        )
    for detail in evidence.details.values():
        lines += detail.lines()
    if not has_files:
        lines += [
            f"{coverage.met:,} of {coverage.reachable:,} {coverage.subject} met" for coverage in summary.coverage()
        ]
    return lines


def not_checked(summary: Summary) -> list[str]:
    """Say what the run could not see. Refusals are not included, since they have their own table."""
    lines = list(summary.blind_spots)
    for caveat in summary.caveats:
        prefix = f"{caveat.variant}: " if caveat.variant else ""
        lines.append(f"{prefix}{caveat.what}, {caveat.why}")
    lines += [f"{known.path} may hide other bugs that need: {known.hides}" for known in summary.known if known.hides]
    return lines


def notes(summary: Summary) -> list[str]:
    """Say what was skipped, abandoned or changed during the run."""
    lines = list(summary.evidence.notes)
    if slow := summary.ledger.searched(Reason.SKIPPED, Reason.CUT_SHORT, Reason.TOO_SLOW):
        lines.append(
            f"{count(slow, 'wide or long case')} skipped or cut short, as the simulator is slow: allow more --time"
        )
    if summary.ending.abandoned:
        lines.append(f"{count(summary.ending.abandoned, 'shard')} abandoned, as the workers did not answer in time")
    return lines + _upgrade_notes(summary)


def _upgrade_notes(summary: Summary) -> list[str]:
    """Return a line for each time that the harness's versions changed during the campaign."""
    lines = []
    before = summary.harness
    for upgrade in summary.upgrades:
        after = upgrade["harness"]
        changed = [name for name in after if after[name] != before.get(name)]
        changes = ", ".join(f"{name} {before.get(name)} to {after[name]}" for name in changed)
        lines.append(f"after {count(upgrade['operations'], 'operation')}, the harness went from {changes}")
        before = after
    return lines


def to_json(summary: Summary, out: Path | None) -> dict[str, Any]:
    """Return the object that --json prints. Its fields are public, and docs/command.md describes them."""
    verdict = decide(summary)
    evidence = summary.evidence
    coverages = summary.coverage()
    counts = {
        stored_names.of_count(name): getattr(detail, name)
        for detail in evidence.details.values()
        for name in detail.published
    }
    return {
        "format": JSON_FORMAT,
        "verdict": verdict.name,
        "seed": summary.seed,
        "operations": evidence.operations,
        "seconds": round(summary.seconds, 3),
        "findings": [_finding_as_json(report, out) for report in summary.reports],
        "error": verdict.error,
        "conclusion": last_line(summary),
        "running": summary.ending.running,
        "profile": summary.search["--profile"],
        "checked": {"cases": evidence.cases, **counts},
        "in_words": checked(summary)[1:],  # without the line that has the time, which a seed does not repeat
        "reached": {variant: summary.reach(Method(variant, ""))._asdict() for variant, _ in summary.scopes},
        "left_out": [stored_names.shown(gap.words) for gap in gaps(summary)],
        "ledger": ledger_tables.to_json(summary),
        "unchecked": not_checked(summary) + ledger_tables.refusals_as_lines(summary),
        "notes": notes(summary),
        "known": [
            {"path": known.path, "status": known.status, "hits": known.hits, "hides": known.hides}
            for known in summary.known
        ],
        "coverage": {
            "met": sum(coverage.met for coverage in coverages),
            "reachable": sum(coverage.reachable for coverage in coverages),
            "unmet": [name for coverage in coverages for name in coverage.unmet][:_MOST_UNMET_IN_JSON],
        },
        "versions": {"simulators": summary.subjects, "harness": summary.harness, "upgrades": summary.upgrades},
    }


def _finding_as_json(report: Report, out: Path | None) -> dict[str, Any]:
    finding = report.finding
    failure = finding.failure
    return {
        "kind": failure.difference.kind,
        "simulator": failure.difference.simulator,
        "qubits": failure.case.num_qubits,
        "operations": failure.case.size,
        "signature": finding.signature,
        "hits": finding.hits,
        "shrunk": finding.shrunk,
        "reproduced": asdict(finding.rate),
        "path": path_of(report, out),
        "summary": headline(finding),
        stored_names.ADAPTER_MISTAKE: finding.adapter_mistake,
    }
