"""With --baseline, CI fails when a subject stops taking something that it took."""

import json

import pytest

from fuzz.campaign.tasks import replay_finding
from fuzz.checks import read_finding
from fuzz.core.record import to_record
from fuzz.core.settings import SubjectOptions
from fuzz.core.summary import FIXED, PRESENT
from fuzz.core.verdict import decide
from fuzz.reporting import baselines
from fuzz.reporting.describe import headline
from graphsim import testing
from tests.support import adapter, evasive, long, reproducer_exits, run_in_process, summary_of

pytestmark = pytest.mark.usefixtures("no_workers")
SAMPLER = evasive("Changeable")


def written(sim, folder, seed=1, operations=1):
    words = "check", "--sim", sim, "--ops", operations, "--seed", seed
    assert run_in_process(*words, "--baseline", "taken", "--update-baseline", cwd=folder).code == 0
    return folder / "taken"


@pytest.fixture(scope="module")
def yesterday(tmp_path_factory):
    return written(SAMPLER, tmp_path_factory.mktemp("baseline"))


def test_the_file_is_sorted_has_a_version_and_does_not_depend_on_the_seed(yesterday, tmp_path):
    head, _, *lines = yesterday.read_text().splitlines()
    assert head == "graphsim baseline, format 1" and lines == sorted(lines)
    assert "adapter: sample: MR with an inverted target" in lines
    assert written(SAMPLER, tmp_path, seed=2).read_text() == yesterday.read_text()
    assert decide(summary_of(SAMPLER, 1, baseline=baselines.read(yesterday))).name == "pass"


@pytest.mark.parametrize(
    ("loses", "said"),
    [
        ("refuses MPP", "no longer takes MPP,"),
        long("refuses MY !", "no longer takes MY with an inverted target"),
        long("declines HERALDED_ERASE", "no longer takes HERALDED_ERASE,"),
        long("undeclares REPEAT", "no longer takes REPEAT,"),
        ("narrows 100", "no longer takes 520 qubits"),
    ],
)
def test_each_way_to_lose_something_is_one_finding(loses, said, yesterday, context, monkeypatch, tmp_path):
    monkeypatch.setenv("LOSES", loses)
    baseline = baselines.read(yesterday)
    ((finding, _),) = summary_of(SAMPLER, 1, baseline=baseline, keep_going=True).reports
    finding = read_finding(json.loads(json.dumps(to_record(finding))))
    assert said in headline(finding)
    assert replay_finding(context, SubjectOptions(SAMPLER), finding).status == PRESENT
    assert reproducer_exits(context, finding, tmp_path) == 1
    context.close()
    monkeypatch.delenv("LOSES")
    assert replay_finding(context, SubjectOptions(SAMPLER), finding).status == FIXED
    assert reproducer_exits(context, finding, tmp_path) == 0


@pytest.mark.long
def test_a_known_loss_hides_no_further_one(yesterday, monkeypatch):
    baseline = baselines.read(yesterday)
    monkeypatch.setenv("LOSES", "refuses SPP_DAG")
    known = [report.finding for report in summary_of(SAMPLER, 1, baseline=baseline).reports]
    assert known and not summary_of(SAMPLER, 1, known, baseline=baseline).reports
    monkeypatch.setenv("LOSES", "refuses SPP")
    assert "takes SPP," in headline(summary_of(SAMPLER, 1, known, baseline=baseline).reports[0].finding)


@pytest.mark.long
def test_what_was_refused_all_along_is_no_finding_but_a_lost_method_is(tmp_path):
    baseline = baselines.read(written(adapter("Refusing", "samplers"), tmp_path))
    assert not summary_of(adapter("Refusing", "samplers"), 1, baseline=baseline).reports
    with pytest.raises(AssertionError, match=r"detect\(\) no longer takes"):
        testing.check(SAMPLER, seed=1, operations=1, baseline=tmp_path / "taken")


def test_a_simulator_is_held_to_what_it_declared(context, tmp_path):
    baseline = baselines.read(written(adapter("BlindResets"), tmp_path))
    assert not summary_of(adapter("Full"), 1, baseline=baseline).reports
    ((finding, _),) = summary_of(adapter("Blind"), 1, baseline=baseline).reports
    assert finding.failure.difference.actual == ["reset in methods: the adapter does not have it"]
    assert [reproducer_exits(context, finding, tmp_path, each) for each in (None, adapter("Full"))] == [1, 0]


def test_a_simulator_that_now_measures_only_at_the_end_has_lost_something(context, tmp_path):
    (tmp_path / "taken").write_text("graphsim baseline, format 1\nadapter: measures_last: False\n")
    baseline = baselines.read(tmp_path / "taken")
    ((finding, _),) = summary_of(adapter("MeasuresLast"), 1, baseline=baseline).reports
    assert [reproducer_exits(context, finding, tmp_path, each) for each in (None, adapter("Batch"))] == [1, 0]
    assert "adapter: measures_last: False\n" in written(adapter("Batch"), tmp_path).read_text()


@pytest.mark.long
def test_a_listed_form_that_only_the_search_sees_refused_is_a_finding_until_the_update(tmp_path, monkeypatch):
    sim = evasive("TakesFewPairs")
    baseline = baselines.read(written(sim, tmp_path))
    monkeypatch.setenv("LOSES", "pairs")
    assert summary_of(sim, baseline=baseline).reports[0].finding.bug.symptom == "exception ValueError"
    updated = baselines.read(written(sim, tmp_path, operations=3000))
    assert decide(summary_of(sim, baseline=updated)).name == "pass"
