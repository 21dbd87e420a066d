"""Products, expectations and own gates."""

import json
from dataclasses import replace

import pytest

from fuzz.campaign.tasks import replay_finding
from fuzz.checks import read_finding
from fuzz.checks.products.check import Products
from fuzz.core.budget import Budget
from fuzz.core.finding import FULLY
from fuzz.core.judgement import Passed
from fuzz.core.record import to_record
from fuzz.core.settings import Search, SubjectOptions
from fuzz.core.summary import FIXED, PRESENT
from tests.planted import products
from tests.support import adapter, first_finding, job, long, reproducer_exits

QUICK = {products.IgnoresTheSign, products.MeasuresEachFactor, products.TurnsTheWrongWay}  # one for each method


def row_for(buggy, culprit, most):
    return (pytest.param if buggy in QUICK else long)(buggy, culprit, most, id=buggy.__name__)


def stored_finding(context, sim):
    """The first finding, after it has been written as a record and read back."""
    finding = first_finding(context, job(sim), quota=12_000, shards=6)
    return read_finding(json.loads(json.dumps(to_record(finding))))


def assert_that_it_replays_until_mended(context, finding, folder, mended="Sound"):
    assert replay_finding(context, SubjectOptions(finding.setting.sim), finding).status == PRESENT
    assert reproducer_exits(context, finding, folder) == 1
    assert reproducer_exits(context, finding, folder, adapter(mended, "products")) == 0
    assert replay_finding(context, SubjectOptions(adapter("Sound", "products")), finding).status == FIXED


@pytest.mark.parametrize(("buggy", "culprit", "most"), [row_for(*row) for row in products.BUGGY])
def test_a_bug_is_found_shrunk_and_replayed(buggy, culprit, most, context, stopwatch, tmp_path):
    finding = stored_finding(context, adapter(buggy.__name__, "products"))
    assert finding.bug.culprit == culprit and finding.failure.case.size <= most, finding.failure.listing()
    assert finding.shrunk == FULLY
    (subject,) = context.subjects(SubjectOptions(finding.setting.sim))
    (check,) = Products.for_subject(subject, Search(1))
    case = finding.failure.case
    for place in range(case.size):
        shorter = replace(case, steps=case.steps[:place] + case.steps[place + 1 :])
        assert isinstance(check.judge(shorter, Budget()), Passed), "each step that is left is needed"
    assert_that_it_replays_until_mended(
        context, finding, tmp_path, "Whole" if issubclass(buggy, products.Whole) else "Sound"
    )


@pytest.mark.long
def test_a_stuck_generator_is_found_and_replayed_with_all_its_measurements(context, stopwatch, tmp_path):
    """No step is removed from such a case, as each outcome is part of the evidence."""
    finding = stored_finding(context, adapter("StuckProductGenerator", "products"))
    failure = finding.failure
    assert (finding.bug.culprit, failure.difference.kind) == ("measure_product", "bias")
    assert failure.case.size == 160 and failure.difference.actual == ["1 in 0 of 160"]
    assert_that_it_replays_until_mended(context, finding, tmp_path)


@pytest.mark.parametrize("name", ["Sound", long("Blind"), long("Whole")])
def test_a_sound_simulator_passes(name, in_process):
    result = in_process("check", "--sim", adapter(name, "products"), "--seed", 1, "--ops", 12_000)
    checked = result.json["checked"]
    assert result.code == 0 and checked["own_gates"]
    assert name == "Whole" or (checked["products"] and checked["expectations"])


@pytest.mark.long
def test_a_wrong_native_gate_gets_one_report(in_process, stopwatch):
    result = in_process("check", "--sim", adapter("WrongS", "products"), "--seed", 1, "--ops", 6000, "--keep-going")
    assert len(result.json["findings"]) == 1
