"""The one place where a run is called a pass."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from fuzz.core.ledger import SEARCHING, WIDTH, Method, Purpose, Reason, Result
from fuzz.core.summary import CANNOT_RUN, FIXED, PRESENT, Summary
from fuzz.core.words import count

# What a pass leaves out, in a few words each. The last line lists these, and pytest warns of them.

_MOST_NAMED = 3  # methods or variants with one kind of gap. The summary has the rest
_NOT_JUDGED = (Reason.SKIPPED, Reason.TOO_SLOW, Reason.UNSETTLED)
# A call that was only waited for too briefly was no failure, and one beside a finding cannot be part of a pass.
_NO_GAP = (Reason.SLOW_CALL, Reason.BESIDE_A_FINDING)


class Gap(NamedTuple):
    """One thing that a pass does not cover."""

    words: str
    is_declared: bool = False  # by the adapter itself, so that the pass is no narrower than was asked for
    is_everywhere: bool = False  # a limit on size that holds for all methods, and so reads on from "all agree"


def gaps(summary: Summary) -> list[Gap]:
    """Return them, with sizes first."""
    others = [*_refusals(summary), *_cases(summary), *_methods_not_run(summary), *_caveats(summary), *_known(summary)]
    return [*_sizes(summary), *map(Gap, others)]


def _named(summary: Summary, by_method: dict[Method, str], among: list[Method]) -> list[str]:
    """Put a name before what is said of each method, unless the same holds for all that it could be said of."""
    if len(by_method) == len(among) and len(set(by_method.values())) == 1:
        return list(by_method.values())[:1]
    phrases = []
    for method, words in by_method.items():
        siblings = [each for each in among if each.variant == method.variant]
        holds_for_the_variant = all(by_method.get(each) == words for each in siblings)
        phrases.append(f"{method.variant if holds_for_the_variant else summary.name_of(method)}: {words}")
    return _first_few(list(dict.fromkeys(phrases)))


def _first_few(phrases: list[str]) -> list[str]:
    if len(phrases) <= _MOST_NAMED:
        return phrases
    return [*phrases[:_MOST_NAMED], f"{len(phrases) - _MOST_NAMED} more like those"]


def _sizes(summary: Summary) -> Iterator[Gap]:
    aimed = [method for method, scope in summary.scopes.items() if any(scope.aim)]
    short: dict[Method, str] = {}
    is_declared = True
    for method in sorted(aimed, key=summary.reach):
        reach, scope, limits = summary.reach(method), summary.scopes[method], []
        if reach.qubits < scope.aim.qubits:
            limits.append(f"on up to {count(reach.qubits, 'qubit')} (not {scope.aim.qubits:,})")
            is_declared &= reach.qubits == scope.max_qubits
        if reach.operations < scope.aim.operations:
            limits.append(f"in streams of up to {count(reach.operations, 'operation')} (not {scope.aim.operations:,})")
            is_declared = False
        if limits:
            short[method] = " and ".join(limits)
    for words in _named(summary, short, aimed):
        yield Gap(words, is_declared, is_everywhere=words in short.values())


def _refusals(summary: Summary) -> list[str]:
    forms = defaultdict(list)
    for method, form in summary.ledger.refusals:
        forms[method].append(form)
    offered = [method for method, scope in summary.scopes.items() if scope.instructions] or list(forms)
    most_first = sorted(forms, key=lambda method: (-len(forms[method]), method))
    totals = {method: scope.instructions for method, scope in summary.scopes.items()}
    return _named(summary, {method: _refused(forms[method], totals.get(method, 0)) for method in most_first}, offered)


def _refused(forms: list[str], total: int) -> str:
    widths = [int(form.removeprefix(WIDTH)) for form in forms if form.startswith(WIDTH)]
    whole = {form for form in forms if " " not in form}
    in_part = {form.partition(" ")[0] for form in forms if not form.startswith(WIDTH)} - whole

    def instructions(number: int) -> str:
        return f"{number} of {count(total, 'instruction')}" if total else count(number, "instruction")

    phrases = []
    if whole:
        phrases.append(f"{instructions(len(whole))} refused")
    if in_part:
        phrases.append(
            f"{len(in_part)} more in some forms" if whole else f"{instructions(len(in_part))} refused in some forms"
        )
    if widths:
        phrases.append(f"{WIDTH}{min(widths)} refused")
    return ", and ".join(phrases)


def _cases(summary: Summary) -> Iterator[str]:
    ledger = summary.ledger
    if declined := ledger.searched(Reason.DECLINED):
        sent = sum(number for entry, number in ledger.cases.items() if entry.purpose in SEARCHING)
        yield f"{declined:,} of {count(sent, 'case')} declined"
    if number := ledger.searched(*_NOT_JUDGED):
        yield f"{count(number, 'case')} not judged"
    if number := ledger.searched(Reason.UNPROVED):
        yield f"{count(number, 'output')} not proved"
    unjudged = (
        n for entry, n in ledger.failures.items() if entry.result is Result.NOT_JUDGED and entry.reason not in _NO_GAP
    )
    if number := sum(unjudged):
        yield f"{count(number, 'failure')} not judged"
    if summary.ending.abandoned:
        yield f"{count(summary.ending.abandoned, 'shard')} abandoned"


def _methods_not_run(summary: Summary) -> list[str]:
    searched = {entry.method for entry in summary.ledger.cases if entry.purpose is Purpose.SEARCH}
    idle = [method for method, scope in summary.scopes.items() if scope.is_searched and method not in searched]
    # One with an aim has had its first pass, and its size is given already.
    return _first_few(
        [f"{summary.name_of(method)} did not run" for method in idle if not any(summary.scopes[method].aim)]
    )


def _caveats(summary: Summary) -> list[str]:
    needs_no_name = {"", *summary.subjects} if len(summary.subjects) == 1 else {""}
    return _first_few([what if who in needs_no_name else f"{who}: {what}" for who, what, _ in summary.caveats])


def _known(summary: Summary) -> Iterator[str]:
    for status, words in ((FIXED, "no longer reproduced"), (CANNOT_RUN, "not run")):
        if number := sum(report.status == status for report in summary.known):
            yield f"{count(number, 'known report')} {words}"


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
    found = f"{count(len(summary.reports), 'bug')} found"
    if ending.error:
        so_far = f"{found}, and then: " if summary.reports else ""
        return Verdict("error", f"NO RESULT: {so_far}{ending.error}", ending.error)
    if summary.reports:
        return Verdict("interrupted" if ending.interrupted else "fail", f"FAIL: {found}")
    if ending.interrupted:
        return Verdict("interrupted", "INTERRUPTED: no bug found so far")
    if objections := [*islice(_objections(summary), 1), *islice(_sizes_not_reached(summary), 1)]:
        objection = "; ".join(objections)
        return Verdict("error", f"NO RESULT: {objection}", objection)
    known = sum(report.status == PRESENT for report in summary.known)
    result = f"no new bug ({known} known)" if known else "all agree"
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
        reason = "every case met a known bug" if evidence.hits else "no case was judged"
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
