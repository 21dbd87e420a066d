"""A summary as lines of text, and as JSON."""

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
_UNMET_IN_JSON = 20


def path_of(report: Report, out: Path | None) -> str | None:
    """Return where a report was written, if anywhere."""
    return str(out / report.name) if out else None


def checked(summary: Summary) -> list[str]:
    """Say what was checked."""
    evidence, has_files = summary.evidence, bool(summary.search["files"])
    what = count(evidence.files, "file run") if has_files else count(evidence.cases, "case")
    lines = [f"{count(evidence.operations, 'operation')} in {what}, in {duration(summary.seconds)}"]
    if first_pass := summary.first_pass:
        first = first_pass.evidence
        lines.append(
            f"before those, a first pass of {count(first.operations, 'operation')} in {count(first.cases, 'case')}"
        )
    lines += [line for detail in evidence.details.values() for line in detail.lines()]
    if not has_files:
        lines += [f"{each.met:,} of {each.reachable:,} {each.subject} met" for each in summary.coverage()]
    return lines


def not_checked(summary: Summary) -> list[str]:
    """Say what could not be seen. The refusals are left to their table."""
    caveats = [f"{each.variant}: {each.what}, {each.why}".removeprefix(": ") for each in summary.caveats]
    hidden = [f"{known.path} may hide other bugs that need: {known.hides}" for known in summary.known if known.hides]
    return [*summary.blind_spots, *caveats, *hidden]


def notes(summary: Summary) -> list[str]:
    """Say what was left out or changed on the way."""
    evidence, lines = summary.evidence, list(summary.evidence.notes)
    if slow := evidence.ledger.searched(Reason.SKIPPED, Reason.CUT_SHORT, Reason.TOO_SLOW):
        lines.append(
            f"{count(slow, 'wide or long case')} skipped or cut short, as the simulator is slow: allow more --time"
        )
    if summary.ending.abandoned:
        lines.append(f"{count(summary.ending.abandoned, 'shard')} abandoned, as the workers did not answer in time")
    before = summary.harness
    for upgrade in summary.upgrades:
        now = upgrade["harness"]
        changes = ", ".join(
            f"{name} {before.get(name)} to {now[name]}" for name in now if now[name] != before.get(name)
        )
        lines.append(f"after {count(upgrade['operations'], 'operation')}, the harness went from {changes}")
        before = now
    return lines


def to_json(summary: Summary, out: Path | None) -> dict[str, Any]:
    """Return the object that --json prints."""
    verdict, evidence, coverage = decide(summary), summary.evidence, summary.coverage()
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
        "conclusion": verdict.line,
        "running": summary.ending.running,
        "profile": summary.search["--profile"],
        "checked": {"cases": evidence.cases, **counts},
        "in_words": checked(summary)[1:],  # the first has the time, so it would not repeat with the seed
        "reached": {variant: summary.reach(Method(variant, ""))._asdict() for variant, _ in summary.scopes},
        "left_out": [gap.words for gap in gaps(summary)],
        "ledger": ledger_tables.to_json(summary),
        "unchecked": not_checked(summary) + ledger_tables.refusals_as_lines(summary),
        "notes": notes(summary),
        "known": [
            {"path": known.path, "status": known.status, "hits": known.hits, "hides": known.hides}
            for known in summary.known
        ],
        "coverage": {
            "met": sum(each.met for each in coverage),
            "reachable": sum(each.reachable for each in coverage),
            "unmet": [name for each in coverage for name in each.unmet][:_UNMET_IN_JSON],
        },
        "versions": {"simulators": summary.subjects, "harness": summary.harness, "upgrades": summary.upgrades},
    }


def _finding_as_json(report: Report, out: Path | None) -> dict[str, Any]:
    finding, failure = report.finding, report.finding.failure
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
