"""The one place where a run is called a pass."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from fuzz.core.gaps import gaps
from fuzz.core.ledger import Reason
from fuzz.core.summary import PRESENT, Summary
from fuzz.core.words import count

# A busy machine can stall a sound subject now and then. This many stalls, in so few cases, are the subject's own.
_MANY_STALLS, _CASES_PER_STALL = 3, 20_000


class Verdict(NamedTuple):
    """The result of a run."""

    name: str  # a key of errors.EXIT_CODES
    line: str
    error: str | None = None


def file_label(index: int) -> str:
    """Return what `Evidence.done` holds once this one of the user's files has been checked to its end."""
    return f"file {index}"


def decide(summary: Summary) -> Verdict:
    """Return the verdict. A pass must be earned: it is what is left when nothing speaks against it."""
    ending = summary.ending
    found = f"{count(len(summary.reports), 'fault')} found"
    if ending.error:
        so_far = f"{found}, and then: " if summary.reports else ""
        return Verdict("error", f"NO RESULT: {so_far}{ending.error}", ending.error)
    if summary.reports:
        return Verdict("interrupted" if ending.interrupted else "fail", f"FAIL: {found}")
    if ending.interrupted:
        return Verdict("interrupted", "INTERRUPTED: no fault found so far")
    if objections := [*islice(_objections(summary), 1), *islice(_sizes_not_reached(summary), 1)]:
        objection = "; ".join(objections)
        return Verdict("error", f"NO RESULT: {objection}", objection)
    known = sum(report.status == PRESENT for report in summary.known)
    result = f"no new fault ({known} known)" if known else "all agree"
    left_out = "".join(f"{',' if gap.is_everywhere else ';'} {gap.words}" for gap in gaps(summary))
    return Verdict("pass", f"PASS: {result}{left_out}")


def _objections(summary: Summary) -> Iterator[str]:
    """Yield the reasons why a run without findings is still no success, the most basic first."""
    evidence, first_pass = summary.evidence, summary.first_pass
    if first_pass and first_pass.unfinished:
        yield (
            f"the first pass, which tries each declared operation once, did not finish for "
            f"{', '.join(first_pass.unfinished)}: allow more --time, or a longer --timeout"
        )
    if any(file_label(index) not in evidence.done for index in range(len(summary.search["files"]))):
        yield "not every file was checked to its end: allow more --time, or a longer --timeout"
    if not evidence.passed and not (first_pass and first_pass.evidence.passed and evidence.operations):
        reason = "every case met a known fault" if evidence.hits else "no case was judged"
        yield f"nothing could be checked: {reason}"
    if summary.ending.idle:
        yield "this invocation checked nothing, and the campaign's work is not yet done: allow more --time, or workers"
    for method, scope in summary.scopes.items():
        if (scope.instructions or any(scope.aim) or not method.name) and not summary.reach(method).qubits:
            is_declining = any(
                entry.method == method and entry.reason is Reason.DECLINED for entry in summary.ledger.cases
            )
            reason = "it declined every case" if is_declining else "no case passed"
            yield f"nothing could be checked in {summary.name_of(method)}: {reason}"
    stalls = evidence.ledger.unjudged_failures(Reason.STALL)
    if stalls >= _MANY_STALLS and stalls * _CASES_PER_STALL > evidence.cases:
        yield (
            f"the simulator hung or was killed {stalls} times, and never twice on one case: "
            "it may wear out as its process runs on, or the machine may be overloaded"
        )


def _sizes_not_reached(summary: Summary) -> Iterator[str]:
    for method, scope in summary.scopes.items():
        if (widest := summary.reach(method).qubits) < scope.required_qubits:
            name = summary.name_of(method)
            yield f"--qubits asks for {scope.required_qubits:,}, and {name} passed no case on more than {widest:,}"
