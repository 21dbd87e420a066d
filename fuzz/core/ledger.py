"""The account of a run: what became of every case, and of every failure.

A run could look like a pass merely because cases were skipped, or failures were dropped, along the way. The ledger
prevents that, by two invariants:

1. Each case that is sent to a subject is booked exactly once, with its purpose and its result. So is each case that
   pacing skips. This holds because all cases go through `search.judge.Judge`, and because a check hands over anything
   else that it has sent in `Check.leftovers`. Calls that only serve a judgement or a report, such as those that look
   for a refusal or measure a channel's table, are not cases.
2. Each failure that the search meets is settled exactly once: as a finding, as a hit on a known bug, or as "not
   judged" with a reason.

So whatever was not checked is in the ledger with its reason. The last line, the summary, JSON, JUnit and the page all
read it from here. The tests of the judge check both invariants on random subjects.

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
    RERUN = "rerun"  # a failed case again: without a known bug's trigger, or with the full --timeout
    INVESTIGATION = "investigation"  # measuring, shrinking and blaming one failure
    REPLAY = "replay"
    TIMING = "timing"  # by pacing, to measure the subject's speed
    AHEAD = "ahead"  # sent while earlier cases were checked, and then not asked for


SEARCHING = (Purpose.FIRST_PASS, Purpose.SEARCH)  # only these cases add to the totals of a run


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
    DECLINED = "declined"  # the adapter said that it does not take this case
    REFUSED = "refused"  # the case needs something that the subject lacks, such as a form that it has refused
    UNREAD = "output not read"  # a bridge cannot say what the output does, as when it is not Clifford
    SKIPPED = "skipped as too slow"  # pacing did not send the case
    TOO_SLOW = "too slow for its size"  # the case passed --timeout, and its size explains that
    TOO_LARGE = "too large to compare"  # a transformer's output is past a limit of the reference
    OUT_OF_TIME = "time ended"
    UNSETTLED = "statistical test unsettled"
    WITHDRAWN = "sent ahead and not needed"
    CUT_SHORT = "cut short"
    FEWER_SHOTS = "with fewer shots"
    UNPROVED = "without a proof"
    HIDDEN = "nothing left without a known bug"
    # For failures only.
    STALL = "hung or was killed only once"
    SLOW_CALL = "answered within the full --timeout"
    BESIDE_A_FINDING = "met beside a finding"
    NOT_AGAIN = "met only while shrinking"


LACK_OF_TIME = frozenset({Reason.SKIPPED, Reason.TOO_SLOW, Reason.OUT_OF_TIME, Reason.CUT_SHORT})


class Reach(NamedTuple):
    """The widest register and the longest stream among some cases. They need not be of the same case."""

    qubits: int = 0
    operations: int = 0

    def union(self, other: "Reach") -> "Reach":
        """Return the larger width and the larger length of the two."""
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
_UNNAMED = Method(variant="", name="")
_EARLIER_CASES = {
    "passed": (Result.PASSED, Reason.NONE),
    "skipped": (Result.NOT_JUDGED, Reason.SKIPPED),
    "cut short": (Result.PASSED, Reason.CUT_SHORT),
    "too slow": (Result.NOT_JUDGED, Reason.TOO_SLOW),
}
EXCEPTION_NOT_RECORDED = "(the exception was not recorded)"  # for a refusal from such a campaign

# A subject may refuse high qubit indices. This prefix and the first such index then take the place of a form.
REFUSED_FROM_QUBIT = "qubits from "


@dataclass(eq=False)
class Ledger:
    """The counts of cases and failures. Ledgers add up over cases, shards and invocations."""

    cases: Counter[Entry] = field(default_factory=Counter)
    failures: Counter[Entry] = field(default_factory=Counter)
    reach: dict[Method, Reach] = field(default_factory=dict)  # of the cases that passed
    refusals: dict[tuple[Method, str], str] = field(default_factory=dict)  # the exception, by method and form

    def add(self, other: Self) -> None:
        """Add another ledger to this one."""
        if other.cases:
            self.cases.update(other.cases)
        if other.failures:
            self.failures.update(other.failures)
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
            "cases": _as_rows(self.cases),
            "failures": _as_rows(self.failures),
            "reach": sorted([*method, *reach] for method, reach in self.reach.items()),
            "refusals": sorted([*method, form, exception] for (method, form), exception in self.refusals.items()),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """Read what `to_json` returned."""
        return cls(
            cases=_from_rows(stored["cases"]),
            failures=_from_rows(stored["failures"]),
            reach={Method(variant, name): Reach(*reach) for variant, name, *reach in stored["reach"]},
            refusals={(Method(variant, name), form): error for variant, name, form, error in stored["refusals"]},
        )

    @classmethod
    def from_earlier_evidence(cls, stored: dict[str, Any]) -> Self:
        """Make a ledger of what a campaign of format 1 or 2 has stored."""
        ledger = cls()
        counts = dict(stored["counts"])
        # A case that was cut short was also counted as passed.
        counts["passed"] = max(0, counts.get("passed", 0) - counts.get("cut short", 0))
        for name, (result, reason) in _EARLIER_CASES.items():
            if counts.get(name):
                ledger.cases[Entry(_UNNAMED, Purpose.SEARCH, result, reason)] = counts[name]
        if counts.get("stalls"):
            ledger.failures[Entry(_UNNAMED, Purpose.SEARCH, Result.NOT_JUDGED, Reason.STALL)] = counts["stalls"]
        for refusal in stored.get("refusals", ()):
            variant, name, form = refusal.rsplit("\t", 2)
            ledger.refusals[Method(variant, name), form] = EXCEPTION_NOT_RECORDED
        return ledger


def _as_rows(counts: Counter[Entry]) -> list[list[Any]]:
    return sorted([*method, purpose, result, reason, n] for (method, purpose, result, reason), n in counts.items())


def _from_rows(rows: list[list[Any]]) -> Counter[Entry]:
    counts: Counter[Entry] = Counter()
    for variant, name, purpose, result, reason, n in rows:
        counts[Entry(Method(variant, name), Purpose(purpose), Result(result), Reason(reason))] = int(n)
    return counts
