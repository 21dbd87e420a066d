"""What a run came to, for the terminal, the JSON, the JUnit file and the page."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fuzz.campaign.store import Store
from fuzz.campaign.totals import Totals
from fuzz.generation import situations
from fuzz.reporting.describe import count, headline
from fuzz.reporting.record import Record, fault_of
from fuzz.reporting.replay import PRESENT

JSON_FORMAT = 1
EXIT_CODES = {"pass": 0, "fail": 1, "error": 2, "interrupted": 130}
REACHABLE = int(situations.REACHABLE.sum())


@dataclass(frozen=True)
class Summary:
    search: dict[str, Any]
    simulators: dict[str, dict[str, str]]
    harness: dict[str, str]
    totals: Totals
    seconds: float
    shrunk: list[tuple[Record, str | None]]  # each with its folder
    known: list[dict[str, Any]]
    unchecked: list[str]
    history: list[tuple[float, int]]
    running: bool
    interrupted: bool = False
    unshrunk: list[tuple[Record, str | None]] = field(default_factory=list)

    @property
    def findings(self) -> list[tuple[Record, str | None]]:
        return self.shrunk + self.unshrunk

    @property
    def operations(self) -> int:
        return self.totals.counts["operations"]

    @property
    def met(self) -> int:
        return REACHABLE - len(situations.unmet(self.totals.tally))

    @property
    def problem(self) -> str | None:
        """Why a run without findings is still no success."""
        counts = self.totals.counts
        if counts["files"] < len(self.search["files"]):
            return "not every file was checked to its end: allow more --time, or a longer --timeout"
        if not counts["passed"] and not (self.search["files"] and self.totals.hits):
            return "nothing could be checked: " + (
                "every case met a known fault" if self.totals.hits else "no case was finished"
            )
        return None

    @property
    def verdict(self) -> str:
        return "interrupted" if self.interrupted else "fail" if self.findings else "error" if self.problem else "pass"

    def conclusion(self) -> str:
        if self.findings:
            return f"FAIL: {count(len(self.findings), 'fault')} found"
        known = sum(entry["status"] == PRESENT for entry in self.known)
        if self.interrupted:
            return "INTERRUPTED: no fault found so far"
        if self.problem:
            return f"NO RESULT: {self.problem}"
        return f"PASS: no new fault ({known} known)" if known else "PASS: all agree"

    def checked(self) -> list[str]:
        counts = self.totals.counts
        what = count(counts["files"], "file run") if self.search["files"] else count(counts["cases"], "case")
        lines = [
            f"{count(self.operations, 'operation')} in {what}, in {duration(self.seconds)}",
            f"{count(counts['outcomes'], 'outcome')} and {count(counts['tableaus'], 'tableau')} compared"
            + (f"; {count(counts['coins'], 'coin')} screened for fairness" if counts["coins"] else ""),
        ]
        if counts["exhaustive"]:
            lines.append(
                f"{counts['exhaustive']:,} of {situations.EXHAUSTIVE_TOTAL:,} exhaustive cases on up to 5 vertices"
            )
        if counts["scattered"] or counts["blocks"]:
            lines.append(
                f"above 65,536 qubits: {count(counts['scattered'], 'scattered case')}, "
                f"and {counts['blocks']:,} with independent blocks"
            )
        if not self.search["files"]:
            lines.append(f"{self.met:,} of {REACHABLE:,} CZ and measurement situations met")
        return lines

    def notes(self) -> list[str]:
        counts, notes = self.totals.counts, list(self.totals.notes)
        if slow := counts["skipped"] + counts["cut short"] + counts["too slow"]:
            notes.append(
                f"{count(slow, 'wide or long case')} skipped or cut short, as the simulator is slow: allow more --time"
            )
        return notes

    def to_json(self) -> dict[str, Any]:
        unmet = situations.unmet(self.totals.tally)
        shown = ("kind", "simulator", "qubits", "operations", "signature", "hits", "shrunk", "reproduced")
        return {
            "format": JSON_FORMAT,
            "verdict": self.verdict,
            "seed": self.search["--seed"],
            "operations": self.operations,
            "seconds": round(self.seconds, 3),
            "findings": [
                {**{name: record[name] for name in shown}, "path": path, "summary": headline(record)}
                for record, path in self.findings
            ],
            "error": self.problem if self.verdict == "error" else None,
            "running": self.running,
            "profile": self.search["--profile"],
            "checked": {
                name: self.totals.counts[name] for name in ("cases", "outcomes", "tableaus", "coins", "exhaustive")
            },
            "unchecked": self.unchecked,
            "notes": self.notes(),
            "known": [{name: entry[name] for name in ("path", "status", "hits")} for entry in self.known],
            "coverage": {
                "met": self.met,
                "reachable": REACHABLE,
                "unmet": [situations.describe(k) for k in unmet[:20]],
            },
            "versions": {"simulators": self.simulators, "harness": self.harness},
        }


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def summarise(store: Store, out: Path | None, running: bool, with_history: bool = False) -> Summary:
    with store.snapshot():
        totals = store.totals()
        known = [
            {**entry, "hits": sum(totals.hits[signature] for signature in entry["signatures"])}
            for entry in store.fact("known") or []
        ]
        ignored = {signature for entry in known for signature in entry["signatures"]}
        records = {fault_of(record).signature: record for record in store.records()}
        findings = [
            ({**record, "hits": totals.hits[name]}, str(out / name) if out else None)
            for name, record in records.items()
            if name not in ignored
        ]
        return Summary(
            *(store.fact("search"), store.fact("simulators"), store.fact("harness") or {}, totals),
            *(store.fact("seconds") or 0.0, findings, known, store.fact("unchecked")),
            history=store.history() if with_history else [],
            running=running,
        )
