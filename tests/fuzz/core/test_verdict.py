"""The last line names work that was not done, so that it never passes for done."""

from dataclasses import replace

import pytest

from fuzz.core.ledger import Reach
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
