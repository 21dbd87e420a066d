"""The last line names work that was not done, so that it never passes for done."""

from collections import Counter
from dataclasses import replace

import pytest

from fuzz.core.evidence import Evidence
from fuzz.core.ledger import Entry, Ledger, Method, Purpose, Reach, Reason, Result
from fuzz.core.summary import Ending, FirstPass, Scope, Summary
from fuzz.core.verdict import decide
from tests.support import adapter, awkward, evasive, summary_of


def last_line(sim, operations=1000, **options):
    return decide(summary_of(sim, operations, **options)).line


@pytest.mark.parametrize(
    ("sim", "words"),
    [
        (evasive("Respells"), "transform() never changed a circuit beyond its spelling"),
        (evasive("DropsDetectors"), "transform() loses detectors or observables"),
        (evasive("PassWithOwnGates"), "own_gates was never used"),
        (awkward("BothKinds"), "run() was never used"),
    ],
    ids=lambda value: value[-16:],
)
def test_the_last_line_names_what_was_not_put_to_the_test(sim, words, stopwatch):
    assert words in last_line(sim)


def test_too_few_random_outcomes_are_in_the_last_line(stopwatch):
    assert "random outcomes seen" in last_line(adapter("Batch"), 500)
    assert "random outcomes" not in last_line(adapter("Minimal"), 20_000)


def test_a_pass_that_fires_and_keeps_its_detectors_gets_no_such_remark(stopwatch):
    assert "transform()" not in last_line(adapter("Peephole", "transformers"))


def test_one_variants_limit_is_given_under_its_own_name(stopwatch):
    summary = summary_of("stim", 1)
    scopes = {
        method: scope._replace(aim=Reach(600 if method.variant == "stim-m2d" else 1))
        for method, scope in summary.scopes.items()
        if any(scope.aim)
    }
    assert decide(replace(summary, scopes=scopes)).line.startswith("PASS: all agree; stim-m2d: on up to ")


STALL = Entry(Method("a", "lockstep"), Purpose.SEARCH, Result.NOT_JUDGED, Reason.STALL)


def summary(**changes):
    reach = {"a": Reach(520, 10_000), "b": Reach(520, 10_000)}
    fields = {
        "search": {"--seed": 1, "files": []},
        "subjects": {"a": {}, "b": {}},
        "harness": {},
        "evidence": Evidence(operations=100, cases=10, passed=10, reach=reach),
        "first_pass": FirstPass(Evidence(), []),
        "scopes": {Method(name, ""): Scope(Reach(520, 10_000)) for name in reach},
    }
    return Summary(**{**fields, **changes})


@pytest.mark.parametrize(
    ("changes", "line"),
    [
        ({}, "PASS: all agree"),
        ({"ending": Ending(error="oops")}, "NO RESULT: oops"),
        ({"ending": Ending(idle=True)}, "NO RESULT: this invocation checked nothing"),
        ({"ending": Ending(interrupted=True)}, "INTERRUPTED"),
        ({"first_pass": FirstPass(Evidence(), ["b"])}, "NO RESULT: the first pass"),
        ({"evidence": Evidence(operations=5, cases=1)}, "NO RESULT: nothing could be checked"),
        ({"evidence": Evidence(passed=1, reach={"a": Reach(9, 9)})}, "NO RESULT: nothing could be checked in b"),
        (
            {"evidence": Evidence(passed=9, cases=9, ledger=Ledger(failures=Counter({STALL: 3}))), "scopes": {}},
            "NO RESULT: the simulator hung or was killed",
        ),
        ({"search": {"--seed": 1, "files": ["x"]}}, "NO RESULT: not every file"),
        ({"scopes": {Method("a", ""): Scope(Reach(600, 0), 600)}}, "NO RESULT: --qubits asks for 600"),
        (
            {"evidence": Evidence(passed=1, reach={"a": Reach(16, 900), "b": Reach(520, 58)})},
            "PASS: all agree; a: on up to 16 qubits (not 520) and in streams of up to 900 operations (not 10,000); "
            "b: in streams of up to 58 operations (not 10,000)",
        ),
    ],
)
def test_each_thing_that_speaks_against_a_pass(changes, line):
    assert decide(summary(**changes)).line.startswith(line)


def test_a_size_that_was_asked_for_must_be_reached(in_process, stopwatch):
    result = in_process(
        "check", "--seed", 1, "--sim", awkward("SlowWhenWide"), "--qubits", "1-200", "--timeout", "2s", "--ops", 100
    )
    assert result.code == 2 and "--qubits asks for 200" in result.json["error"]
