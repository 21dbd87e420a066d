"""The account of a run: what became of every case, and of every failure.

Two rules hold, and tests/fuzz/test_triage.py checks them. Each case that is sent to a subject is
booked exactly once. Each failure that the search meets ends as a finding, as a hit on a known bug,
or as "not judged" with a reason. The last line, the summary, JSON, JUnit and the page all read this.

The values of the enumerations are stored in campaigns, and printed in JSON.
"""

import enum
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self


class Purpose(enum.StrEnum):
    """Why a case was run."""

    FIRST_PASS = "first pass"
    SEARCH = "search"
    RERUN = "rerun"  # a case that failed, without what sets off a known bug
    INVESTIGATION = "investigation"  # measuring, shrinking and blaming one failure
    REPLAY = "replay"
    TIMING = "timing"
    AHEAD = "ahead"  # sent while earlier cases were checked, and then not asked for


SEARCHING = (Purpose.FIRST_PASS, Purpose.SEARCH)


class Result(enum.StrEnum):
    """A case passes, fails or is not judged. A failure becomes a finding or a hit, or is not judged."""

    PASSED = "passed"
    FAILED = "failed"
    NOT_JUDGED = "not judged"
    FINDING = "finding"
    HIT = "hit"


class Reason(enum.StrEnum):
    """Why something was not judged, or passed only in part."""

    NONE = ""
    DECLINED = "declined"
    REFUSED = "refused"
    SKIPPED = "skipped as too slow"
    TOO_SLOW = "too slow for its size"
    OUT_OF_TIME = "time ended"
    UNSETTLED = "statistical test unsettled"
    WITHDRAWN = "sent ahead and not needed"
    CUT_SHORT = "cut short"
    FEWER_SHOTS = "with fewer shots"
    UNPROVED = "without a proof"
    # For failures only.
    HIDDEN = "nothing left without a known bug"
    STALL = "hung or was killed only once"
    SLOW_CALL = "answered within the full --timeout"
    BESIDE_A_FINDING = "met beside a finding"
    NOT_AGAIN = "met only while shrinking"


LACK_OF_TIME = frozenset({Reason.SKIPPED, Reason.TOO_SLOW, Reason.OUT_OF_TIME, Reason.CUT_SHORT})


class Reach(NamedTuple):
    """The widest register, and the longest stream."""

    qubits: int = 0
    operations: int = 0

    def union(self, other: "Reach") -> "Reach":
        """Return the larger of each."""
        return Reach(max(self.qubits, other.qubits), max(self.operations, other.operations))


class Method(NamedTuple):
    """One method of one variant of the subject. For a simulator, the name is that of a check."""

    variant: str
    name: str

    @property
    def label(self) -> str:
        """The name as it is printed."""
        return f"{self.name}()" if self.name.isidentifier() else self.name


class Entry(NamedTuple):
    """A heading under which cases, or failures, are counted."""

    method: Method
    purpose: Purpose
    result: Result
    reason: Reason = Reason.NONE


# Format 2 of a campaign had these counts in place of a ledger. It did not say of which variant or method.
_UNNAMED = Method("", "")
_EARLIER_CASES = {
    "passed": (Result.PASSED, Reason.NONE),
    "skipped": (Result.NOT_JUDGED, Reason.SKIPPED),
    "cut short": (Result.PASSED, Reason.CUT_SHORT),
    "too slow": (Result.NOT_JUDGED, Reason.TOO_SLOW),
}
EXCEPTION_NOT_RECORDED = "(the exception was not recorded)"
WIDTH = "qubits from "  # with a number, this stands in a refusal in place of a form


@dataclass(eq=False)
class Ledger:
    """It adds up over cases, shards and invocations."""

    cases: Counter[Entry] = field(default_factory=Counter)
    failures: Counter[Entry] = field(default_factory=Counter)
    reach: dict[Method, Reach] = field(default_factory=dict)  # of the cases that passed
    refusals: dict[tuple[Method, str], str] = field(default_factory=dict)  # the exception, by method and form

    def add(self, other: Self) -> None:
        """Add another ledger to this one."""
        for ours, theirs in ((self.cases, other.cases), (self.failures, other.failures)):
            if theirs:
                ours.update(theirs)
        for method, reach in other.reach.items():
            self.extend(method, reach)
        for refused, exception in other.refusals.items():
            if self.refusals.get(refused, EXCEPTION_NOT_RECORDED) == EXCEPTION_NOT_RECORDED:
                self.refusals[refused] = exception

    def extend(self, method: Method, reach: Reach) -> None:
        """Note that a case of this size has passed."""
        self.reach[method] = reach.union(self.reach.get(method, reach))

    def searched(self, *reasons: Reason) -> int:
        """Count the cases of the first pass and the search that were booked with one of these reasons."""
        return sum(n for entry, n in self.cases.items() if entry.purpose in SEARCHING and entry.reason in reasons)

    def unjudged_failures(self, *reasons: Reason) -> int:
        """Count the failures that were not judged, for one of these reasons."""
        return sum(n for entry, n in self.failures.items() if entry.reason in reasons)

    def to_json(self) -> dict[str, Any]:
        """Return the form that a campaign stores."""
        return {
            "cases": sorted([*entry.method, *entry[1:], n] for entry, n in self.cases.items()),
            "failures": sorted([*entry.method, *entry[1:], n] for entry, n in self.failures.items()),
            "reach": sorted([*method, *reach] for method, reach in self.reach.items()),
            "refusals": sorted([*method, form, exception] for (method, form), exception in self.refusals.items()),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """Read that form."""

        def counted(rows: list[list[Any]]) -> Counter[Entry]:
            return Counter(
                {
                    Entry(Method(variant, name), Purpose(purpose), Result(result), Reason(reason)): int(n)
                    for variant, name, purpose, result, reason, n in rows
                }
            )

        return cls(
            counted(stored["cases"]),
            counted(stored["failures"]),
            {Method(variant, name): Reach(*reach) for variant, name, *reach in stored["reach"]},
            {(Method(variant, name), form): exception for variant, name, form, exception in stored["refusals"]},
        )

    @classmethod
    def from_earlier_evidence(cls, stored: dict[str, Any]) -> Self:
        """Make a ledger of what a campaign of format 1 or 2 has stored."""
        ledger, counts = cls(), dict(stored["counts"])
        # A case that was cut short was also counted as passed.
        counts["passed"] = max(0, counts.get("passed", 0) - counts.get("cut short", 0))
        for name, booking in _EARLIER_CASES.items():
            if counts.get(name):
                ledger.cases[Entry(_UNNAMED, Purpose.SEARCH, *booking)] = counts[name]
        if counts.get("stalls"):
            ledger.failures[Entry(_UNNAMED, Purpose.SEARCH, Result.NOT_JUDGED, Reason.STALL)] = counts["stalls"]
        for refusal in stored.get("refusals", ()):
            variant, name, form = refusal.rsplit("\t", 2)
            ledger.refusals[Method(variant, name), form] = EXCEPTION_NOT_RECORDED
        return ledger
