"""Products, expectations and own gates."""

import json

import pytest

from fuzz.campaign.tasks import replay_finding
from fuzz.checks import read_finding
from fuzz.core.record import to_record
from fuzz.core.settings import SubjectOptions
from fuzz.core.summary import FIXED, PRESENT
from tests.support import adapter, first_finding, job, reproducer_exits

BUGGY = [
    ("IgnoresTheSign", "expectation", 1),
    ("MiscountsManyYs", "expectation", 14),
    ("LookingCollapses", "expectation", 3),
    ("MeasuresEachFactor", "measure_product", 3),
    ("LosesTheSecondWord", "measure_product", 3),
    ("StuckProductCoin", "measure_product", 160),
    ("TurnsTheWrongWay", "own gate ry(π/2)", 1),
    ("FanoutAddsAPhase", "own gate fanout", 3),
]


@pytest.mark.parametrize(("name", "culprit", "most"), BUGGY, ids=[row[0] for row in BUGGY])
def test_a_fault_is_found_shrunk_and_replayed(name, culprit, most, context, tmp_path):
    run = job(adapter(name, "products"))
    finding = read_finding(json.loads(json.dumps(to_record(first_finding(context, run, quota=12_000, shards=6)))))
    assert finding.bug.culprit == culprit and finding.failure.case.size <= most, finding.failure.listing()
    assert replay_finding(context, run.options, finding).status == PRESENT
    assert replay_finding(context, SubjectOptions(adapter("Sound", "products")), finding).status == FIXED
    mended = adapter("Whole" if name == "TurnsTheWrongWay" else "Sound", "products")
    assert [reproducer_exits(context, finding, tmp_path, each) for each in (None, mended)] == [
        1,
        0,
    ]


@pytest.mark.parametrize("name", ["Sound", "Blind", "Whole"])
def test_a_sound_simulator_passes(name, graphsim):
    result = graphsim("check", "--sim", adapter(name, "products"), "--ops", 12_000, "--workers", 1)
    checked = result.json["checked"]
    assert result.code == 0 and checked["own_gates"]
    assert name == "Whole" or (checked["products"] and checked["expectations"])


def test_a_wrong_native_gate_gets_one_report(graphsim):
    result = graphsim("check", "--sim", adapter("WrongS", "products"), "--ops", 6000, "--workers", 1, "--keep-going")
    assert len(result.json["findings"]) == 1


@pytest.mark.parametrize(
    ("own", "message"), [('{"m": "M 0"}', "unitary"), ('{"t": "T 0"}', "own_gates['t']"), ('["a"]', "map names")]
)
def test_a_bad_definition_is_refused(own, message, graphsim, tmp_path):
    (tmp_path / "a.py").write_text(
        f"class A:\n gates = ['H', 'M']\n own_gates = {own}\n def __init__(s, n, seed): pass\n def run(s, c): pass"
    )
    result = graphsim("check", "--sim", "a.py:A", "--workers", 1)
    assert result.code == 2 and message in result.json["error"]
