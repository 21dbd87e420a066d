"""Decides the verdict and the last line of a run. This is the one place where a run is called a pass.

Finding no bug is not enough for a pass, since the run may have checked too little. Two things guard against that. An
objection, such as an unfinished first pass, turns the verdict into NO RESULT. A gap, such as a width that was not
reached, leaves the pass standing, but the last line names it, and pytest warns of it.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from fuzz.core.ledger import REFUSED_FROM_QUBIT, SEARCHING, Method, Purpose, Reason, Result
from fuzz.core.summary import CANNOT_RUN, FIXED, PRESENT, Summary
from fuzz.core.words import count

# A busy machine can stall a correct subject now and then. Stalls are put down to the subject if there are this many...
_MANY_STALLS = 3
_CASES_PER_STALL = 20_000  # ...and more than one in this many cases

_MOST_NAMED = 3  # the methods or variants that the last line names for one kind of gap. The summary has the rest
_CASE_NOT_JUDGED = (Reason.UNREAD, Reason.TOO_LARGE, Reason.SKIPPED, Reason.TOO_SLOW, Reason.UNSETTLED)
# Unjudged failures that leave no gap. A call that answered within the full --timeout was no failure, and a failure
# that was met beside a finding cannot be part of a pass.
_NO_GAP = (Reason.SLOW_CALL, Reason.BESIDE_A_FINDING)


class Verdict(NamedTuple):
    """The result of a run."""

    name: str  # a key of errors.EXIT_CODES
    line: str  # the last line of the output
    error: str | None = None  # why there is no result


class Gap(NamedTuple):
    """One thing that a pass does not cover."""

    words: str
    is_declared: bool = False  # the adapter declares this limit itself, so the pass is no narrower than was asked for
    is_everywhere: bool = False  # it is a limit on size that holds for all methods, and so reads on from "all agree"


def file_label(index: int) -> str:
    """Return the label that `Evidence.done` holds once the user's file with this index has been checked to its end."""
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

    # The first objection of each kind is enough, since the others often follow from it.
    objections = [*islice(_objections(summary), 1), *islice(_required_widths_not_reached(summary), 1)]
    if objections:
        error = "; ".join(objections)
        return Verdict("error", f"NO RESULT: {error}", error)

    known = sum(report.status == PRESENT for report in summary.known)
    line = f"PASS: no new bug ({known} known)" if known else "PASS: all agree"
    for gap in gaps(summary):
        separator = "," if gap.is_everywhere else ";"
        line += f"{separator} {gap.words}"
    return Verdict("pass", line)


def _objections(summary: Summary) -> Iterator[str]:
    """Yield the reasons why a run without findings is still no pass, the most basic first."""
    evidence = summary.evidence
    first_pass = summary.first_pass
    if first_pass and first_pass.unfinished:
        yield (
            f"the first pass, which tries each declared operation once, did not finish for "
            f"{', '.join(first_pass.unfinished)}: allow more --time, or a longer --timeout"
        )
    if any(file_label(index) not in evidence.done for index in range(len(summary.search["files"]))):
        yield "not every file was checked to its end: allow more --time, or a longer --timeout"
    # Passing cases in the first pass are enough, provided that the search ran at all.
    first_pass_suffices = first_pass and first_pass.evidence.passed and evidence.operations
    if not evidence.passed and not first_pass_suffices:
        reason = "every case met a known bug" if evidence.hits else "no case was judged"
        yield f"nothing could be checked: {reason}"
    if summary.ending.idle:
        yield "this invocation checked nothing, and the campaign's work is not yet done: allow more --time, or workers"
    yield from _methods_without_a_passing_case(summary)
    stalls = evidence.ledger.unjudged_failures(Reason.STALL)
    if stalls >= _MANY_STALLS and stalls * _CASES_PER_STALL > evidence.cases:
        yield (
            f"the simulator hung or was killed {stalls} times, and never twice on one case: "
            "it may wear out as its process runs on, or the machine may be overloaded"
        )


def _methods_without_a_passing_case(summary: Summary) -> Iterator[str]:
    for method, scope in summary.scopes.items():
        must_pass_a_case = scope.instructions or any(scope.aim) or not method.name
        if must_pass_a_case and not summary.reach(method).qubits:
            reasons = {entry.reason for entry in summary.ledger.cases if entry.method == method}
            why = "it declined every case" if Reason.DECLINED in reasons else "no case passed"
            if Reason.UNREAD in reasons:
                why = "no output could be read"
            yield f"nothing could be checked in {summary.name_of(method)}: {why}"


def _required_widths_not_reached(summary: Summary) -> Iterator[str]:
    for method, scope in summary.scopes.items():
        widest = summary.reach(method).qubits
        if widest < scope.required_qubits:
            name = summary.name_of(method)
            yield f"--qubits asks for {scope.required_qubits:,}, and {name} passed no case on more than {widest:,}"


def gaps(summary: Summary) -> list[Gap]:
    """Return all that a pass of this run leaves out, in a few words each. Limits on size come first."""
    others = [
        *_refusal_gaps(summary),
        *_case_gaps(summary),
        *_methods_not_run(summary),
        *_caveat_gaps(summary),
        *_known_report_gaps(summary),
    ]
    return [*_size_gaps(summary), *map(Gap, others)]


def _size_gaps(summary: Summary) -> Iterator[Gap]:
    """Yield the widths and lengths at which methods stopped short of their aims."""
    with_an_aim = [method for method, scope in summary.scopes.items() if any(scope.aim)]
    limits_by_method: dict[Method, str] = {}
    all_are_declared = True
    for method in sorted(with_an_aim, key=summary.reach):
        reach = summary.reach(method)
        scope = summary.scopes[method]
        limits = []
        if reach.qubits < scope.aim.qubits:
            limits.append(f"on up to {count(reach.qubits, 'qubit')} (not {scope.aim.qubits:,})")
            if reach.qubits != scope.max_qubits:
                all_are_declared = False
        if reach.operations < scope.aim.operations:
            limits.append(f"in streams of up to {count(reach.operations, 'operation')} (not {scope.aim.operations:,})")
            all_are_declared = False
        if limits:
            limits_by_method[method] = " and ".join(limits)
    for words in _with_names(summary, limits_by_method, among=with_an_aim):
        has_no_name = words in limits_by_method.values()
        yield Gap(words, is_declared=all_are_declared, is_everywhere=has_no_name)


def _refusal_gaps(summary: Summary) -> list[str]:
    """Say how much each method refused, starting with the method that refused most."""
    forms_by_method = defaultdict(list)
    for method, form in summary.ledger.refusals:
        forms_by_method[method].append(form)
    offered = {method: scope.instructions for method, scope in summary.scopes.items() if scope.instructions}
    most_first = sorted(forms_by_method, key=lambda method: (-len(forms_by_method[method]), method))
    phrases = {method: _describe_refusals(forms_by_method[method], offered.get(method, 0)) for method in most_first}
    return _with_names(summary, phrases, among=list(offered or forms_by_method))


def _describe_refusals(forms: list[str], offered: int) -> str:
    """Sum up the forms that one method refused. `offered` is how many instructions it was offered, or 0 if unknown."""
    widths = [int(form.removeprefix(REFUSED_FROM_QUBIT)) for form in forms if form.startswith(REFUSED_FROM_QUBIT)]
    # A form is the name of an instruction, alone or followed by the words for one way of using it.
    wholly_refused = {form for form in forms if " " not in form}
    partly_refused = {
        form.partition(" ")[0] for form in forms if not form.startswith(REFUSED_FROM_QUBIT)
    } - wholly_refused

    def instructions(number: int) -> str:
        return f"{number} of {count(offered, 'instruction')}" if offered else count(number, "instruction")

    phrases = []
    if wholly_refused:
        phrases.append(f"{instructions(len(wholly_refused))} refused")
        if partly_refused:
            phrases.append(f"{len(partly_refused)} more in some forms")
    elif partly_refused:
        phrases.append(f"{instructions(len(partly_refused))} refused in some forms")
    if widths:
        phrases.append(f"{REFUSED_FROM_QUBIT}{min(widths)} refused")
    return ", and ".join(phrases)


def _case_gaps(summary: Summary) -> Iterator[str]:
    """Count the cases, failures and shards that came to no conclusion."""
    ledger = summary.ledger
    if declined := ledger.searched(Reason.DECLINED):
        sent = sum(number for entry, number in ledger.cases.items() if entry.purpose in SEARCHING)
        yield f"{declined:,} of {count(sent, 'case')} declined"
    if unjudged_cases := ledger.searched(*_CASE_NOT_JUDGED):
        yield f"{count(unjudged_cases, 'case')} not judged"
    if unproved := ledger.searched(Reason.UNPROVED):
        yield f"{count(unproved, 'output')} not proved"
    unjudged_failures = sum(
        number
        for entry, number in ledger.failures.items()
        if entry.result is Result.NOT_JUDGED and entry.reason not in _NO_GAP
    )
    if unjudged_failures:
        yield f"{count(unjudged_failures, 'failure')} not judged"
    if summary.ending.abandoned:
        yield f"{count(summary.ending.abandoned, 'shard')} abandoned"


def _methods_not_run(summary: Summary) -> list[str]:
    """Name the methods that the search should have given cases to, and did not."""
    searched = {entry.method for entry in summary.ledger.cases if entry.purpose is Purpose.SEARCH}
    phrases = []
    for method, scope in summary.scopes.items():
        # A method with an aim has had its first pass, and `_size_gaps` says how far it got.
        if scope.is_searched and method not in searched and not any(scope.aim):
            phrases.append(f"{summary.name_of(method)} did not run")
    return _first_few(phrases)


def _caveat_gaps(summary: Summary) -> list[str]:
    phrases = []
    for caveat in summary.caveats:
        is_about_the_only_subject = list(summary.subjects) == [caveat.variant]
        if caveat.variant and not is_about_the_only_subject:
            phrases.append(f"{caveat.variant}: {caveat.what}")
        else:
            phrases.append(caveat.what)
    return _first_few(phrases)


def _known_report_gaps(summary: Summary) -> Iterator[str]:
    for status, words in ((FIXED, "no longer reproduced"), (CANNOT_RUN, "not run")):
        if number := sum(report.status == status for report in summary.known):
            yield f"{count(number, 'known report')} {words}"


def _with_names(summary: Summary, by_method: dict[Method, str], among: list[Method]) -> list[str]:
    """Return what is said of each method, with as few names in front as will do.

    `among` lists all the methods of which such a thing could be said. Words that hold for all of them need no name,
    and words that hold for all those of one variant need only the variant's.
    """
    distinct = set(by_method.values())
    if len(by_method) == len(among) and len(distinct) == 1:
        return list(distinct)
    phrases = []
    for method, words in by_method.items():
        siblings = [each for each in among if each.variant == method.variant]
        holds_for_the_variant = all(by_method.get(each) == words for each in siblings)
        name = method.variant if holds_for_the_variant else summary.name_of(method)
        phrases.append(f"{name}: {words}")
    return _first_few(list(dict.fromkeys(phrases)))


def _first_few(phrases: list[str]) -> list[str]:
    if len(phrases) <= _MOST_NAMED:
        return phrases
    return [*phrases[:_MOST_NAMED], f"{len(phrases) - _MOST_NAMED} more like those"]
