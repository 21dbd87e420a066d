"""A known bug excuses its own failures, and hides no other bug that needs the same instruction, loop or shots."""

from dataclasses import replace

import pytest

from fuzz.core.summary import CHANGED
from fuzz.core.verdict import decide
from fuzz.reporting.summary import not_checked
from fuzz.search.triage import Known
from tests.findings import first_report
from tests.support import adapter, awkward, evasive, first_finding, job, long, outcomes, summary_of
from tests.tables import long_except

# Each subject, the operations that meet both of its bugs, words of its trigger, and a word of the second report.
PAIRS = [
    ("QuietLastWord", 6000, "a last batch of shots that is not full", "DEPOLARIZE2"),
    ("IgnoresInversionOfMR", 3000, "MR with an inverted target or MRZ with an inverted target", "MRY"),
    ("InnerLoopRunsOnce", 6000, "REPEAT with a loop around it", "REPEAT"),
    ("LoopsLoseTheirGates", 18_000, "REPEAT", "REPEAT"),
    ("LongLoopLosesATurn", 6000, "REPEAT, with 5 or more turns", "REPEAT"),
    ("RareErrorsTwiceAsOften", 6000, "X_ERROR with a probability below 0.03", "X_ERROR(0.5)"),
    ("IgnoresSeeds", 3000, "several calls of one circuit", "Y_ERROR"),
    ("SkipsGatesOnQubit4", 6000, "qubit 4", "expectation"),
    ("CYInOneOrder", 24_000, "CY", "CY"),
    ("WrongInSampleOnly", 3000, "Y_ERROR, but not in detect()", "DETECTOR"),
    ("OneMessageForTwoBugs", 1000, "SQRT_X", "MXX"),
    ("TwoAnglesOfOneGate", 3000, "own gate ry(1) or own gate ry(3)", "ry(2)"),
]
QUICK = {
    "IgnoresInversionOfMR",
    "SkipsGatesOnQubit4",
    "TwoAnglesOfOneGate",
}


@pytest.mark.parametrize(("name", "operations", "trigger", "word"), long_except(QUICK, PAIRS))
def test_a_known_bug_passes_says_what_it_hides_and_a_second_one_is_found(
    name, operations, trigger, word, context, monkeypatch, stopwatch
):
    known = first_report(context, evasive(name))
    assert str(known.trigger) == trigger
    alone = summary_of(evasive(name), operations, [known])
    assert decide(alone).line.startswith("PASS: no new bug (1 known)")
    assert f"may hide other bugs that need: {trigger}" in not_checked(alone)[-1]

    monkeypatch.setenv("SECOND", "1")
    ((second, signature),) = summary_of(evasive(name), operations, [known]).reports
    assert signature != known.signature and word in "\n".join(second.failure.listing())


@pytest.mark.parametrize("is_stored", [True, False])
def test_one_bug_in_each_basis_is_known_in_each(is_stored, context, stopwatch):
    known = first_report(context, evasive("IgnoresInversionInEachBasis"))
    known = known if is_stored else replace(known, trigger=None)  # as an earlier release wrote it
    assert decide(summary_of(evasive("IgnoresInversionInEachBasis"), 3000, [known])).name == "pass"


@pytest.mark.parametrize("name", ["ForgetsElse", "MeasurementErrorOutlivesReset"])
def test_a_bug_that_was_shrunk_to_certain_noise_is_known_at_any_probability(name, context, stopwatch):
    assert "above 1/2" not in str(first_finding(context, job(adapter(name, "samplers"))).trigger)


def test_one_bug_in_two_methods_is_known_in_both(context, stopwatch):
    known = first_report(context, evasive("WrongInBothMethods"))
    assert decide(summary_of(evasive("WrongInBothMethods"), 3000, [known])).name == "pass"


def test_a_known_bug_that_spreads_to_another_basis_is_new(context, stopwatch):
    known = first_report(context, evasive("IgnoresInversionOfMR"))
    assert decide(summary_of(evasive("IgnoresInversionInEachBasis"), 3000, [known])).name == "fail"


def test_a_known_report_that_now_fails_in_another_way_is_a_finding(context, monkeypatch, stopwatch):
    known = first_report(context, evasive("WrongThenRaises"))
    monkeypatch.setenv("SECOND", str(known.failure.case.seed))
    summary = summary_of(evasive("WrongThenRaises"), 1, [known])
    assert summary.known[0].status == CHANGED
    assert [report.finding.bug.symptom for report in summary.reports] == ["exception OSError"]


def test_a_known_report_that_is_fixed_is_named_in_the_last_line(context, monkeypatch, stopwatch):
    known = first_report(context, evasive("WrongThenRaises"))
    monkeypatch.setenv("SECOND", "mended")
    verdict = decide(summary_of(evasive("WrongThenRaises"), 1, [known]))
    assert verdict.line.endswith("; 1 known report no longer reproduced")


@pytest.mark.parametrize(("second", "culprit"), [long("", None), ("CZ", "CZ"), ("qubit 9", "any")])
def test_a_known_bug_excuses_only_a_case_that_passes_without_its_trigger(
    second, culprit, context, monkeypatch, stopwatch
):
    run = job(awkward("SkipsQubit4"))
    known = first_finding(context, run)
    assert (known.bug.culprit, known.failure.case.num_qubits) == ("any", 5)
    context.close()
    monkeypatch.setenv("SECOND", second)
    found = [
        finding
        for each in outcomes(context, run, 4000 if second else None, 1, Known(given=(known,)))
        for finding in each.findings
    ]
    assert [finding.bug.culprit for finding in found[:1]] == ([culprit] if culprit else [])
    assert known.signature not in {finding.signature for finding in found}


@pytest.mark.parametrize(
    ("sim", "culprit"),
    [(adapter("SharedCopy"), "COPY"), (adapter("IgnoresInversion", "samplers"), "MR-with-an-inverted-target")],
    ids=["simulator", "sampler"],
)
def test_a_subject_with_one_bug_passes_once_that_is_known(sim, culprit, in_process):
    words = ("check", "--sim", sim, "--seed", 1, "--ops", 1500, "--qubits", "1-20")
    assert culprit in in_process(*words).json["findings"][0]["signature"]
    assert in_process(*words, "--known", "reports").code == 0
