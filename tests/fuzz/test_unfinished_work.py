"""Work that was not done, or could not be judged, is said and never passes for done."""

import os
import queue
import tempfile
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
import stim

from fuzz.campaign.dispatch import Dispatcher
from fuzz.campaign.identity import as_options
from fuzz.campaign.job import Shard
from fuzz.campaign.state_writer import StateWriter
from fuzz.campaign.store import Store
from fuzz.campaign.tasks import describe, run_shard
from fuzz.checks.sampling.betting import WINDOW_TEST, Selection
from fuzz.checks.sampling.failure import SamplerCase
from fuzz.circuits import text
from fuzz.circuits.text.validity import is_runnable
from fuzz.core.budget import Budget
from fuzz.core.errors import HarnessError
from fuzz.core.judgement import NotJudged
from fuzz.core.ledger import Reach, Reason
from fuzz.core.settings import CircuitFile, Search, SubjectOptions
from fuzz.core.summary import Ending
from fuzz.core.turn import Workload
from fuzz.core.verdict import decide
from fuzz.equivalence.compare import Comparison
from fuzz.reporting import junit
from fuzz.reporting.summary import to_json
from fuzz.search.triage import Known
from oracle.distribution import Distribution
from tests.support import ROOT, adapter, awkward, evasive, first_finding, job, judged, main_check, outcomes, summary_of

SAMPLER = adapter("Everything", "samplers")
BUILT_IN = str(ROOT / "fuzz/subjects/builtin")


def last_line(sim, operations=1000, **options):
    return decide(summary_of(sim, operations, **options)).line


def test_a_statistical_test_that_is_not_settled_is_no_pass(context):
    # One shot of each call is far too few to rule out so small an effect.
    case = SamplerCase(
        text.from_lines(["H 0", "M 0"]), "sample", 1, (0,), selection=Selection(WINDOW_TEST, 0, 1), effect=1e-4
    )
    check = main_check(context, SubjectOptions(SAMPLER))
    for budget in (Budget(may_cut=True), Budget()):
        judgement = judged(check, case, budget)
        assert isinstance(judgement, NotJudged) and judgement.reason is Reason.UNSETTLED


def test_a_crash_of_the_worker_is_not_forgiven_by_a_hit(context):
    run = job(awkward("SkipsS"))
    shard = Shard(run, 1, 2000, 60, Known(given=(first_finding(context, run),)))
    assert run_shard(context, shard).evidence.hits
    context.crash = "the process died of SIGSEGV"
    with pytest.raises(HarnessError, match="SIGSEGV"):
        run_shard(context, shard)


@pytest.mark.parametrize("sim", [SAMPLER, adapter("Identity", "transformers")], ids=["sampler", "transformer"])
def test_a_value_error_in_our_own_reference_drops_no_case(sim, context, monkeypatch):
    def broken(distribution, circuit, *more, sound=Distribution.__init__):
        if "SQRT_ZZ" in circuit:
            raise ValueError("a bug of ours")
        sound(distribution, circuit, *more)

    monkeypatch.setattr(Distribution, "__init__", broken)
    with pytest.raises(ValueError, match="a bug of ours"):
        next(outcomes(context, job(sim, seed=77)))


@pytest.mark.parametrize(
    ("lines", "runs"),
    [
        (["M 0", "REPEAT 2 {", "DETECTOR rec[-1]", "}"], True),
        (["REPEAT 2 {", "M 0", "DETECTOR rec[-2]", "}"], False),
        (["MPP X0*Z0"], False),
        (["CX 0 0"], False),
    ],
)
def test_whether_a_circuit_can_be_run_is_decided_without_our_references(lines, runs):
    assert is_runnable(text.from_lines(lines)) == runs


def test_an_output_with_t_gates_is_declined_and_not_proved(monkeypatch):
    pytest.importorskip("qiskit")
    monkeypatch.syspath_prepend(BUILT_IN)
    import for_qiskit_passes

    monkeypatch.setattr(for_qiskit_passes.Transpiler, "transform", lambda _self, _circuit: "NOT_A_CLIFFORD 0")
    assert for_qiskit_passes.Optimiser().transform("H 0\n") is NotImplemented


IDLE_PYTKET_PASS = """
import sys
sys.path.append({folder!r})
import for_pytket
from pytket import passes
class Idle(for_pytket.CliffordSimp):
    max_qubits = 4
    def make_pass(self): return passes.RemoveBarriers()
"""


def test_a_pass_that_never_fires_is_noticed_through_pytket(tmp_path):
    pytest.importorskip("pytket")
    (tmp_path / "idle.py").write_text(IDLE_PYTKET_PASS.format(folder=BUILT_IN))
    assert "transform() never changed a circuit" in last_line(f"{tmp_path / 'idle.py'}:Idle", 300)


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
def test_the_last_line_names_what_was_not_put_to_the_test(sim, words):
    assert words in last_line(sim)


def test_too_few_coins_are_in_the_last_line():
    assert "random outcomes seen" in last_line(adapter("Batch"), 500) and "random outcomes" not in last_line(
        adapter("Minimal"), 20_000
    )


def test_a_pass_that_fires_and_keeps_its_detectors_gets_no_such_remark():
    assert "transform()" not in last_line(adapter("Peephole", "transformers"))


def test_the_uniform_profile_still_tries_products_and_own_gates_once(context):
    run = job(adapter("IgnoresTheSign", "products"))
    run = replace(run, search=Search(1, "uniform"))
    assert next(outcomes(context, run)).findings
    assert "only in the first pass" in "\n".join(describe(context, run.options, run.search)[0].blind_spots)


def test_json_has_what_the_terminal_says_of_shots_and_stages():
    printed = to_json(summary_of(adapter("SlowForEachShot", "samplers"), 100, timeout=1), None)
    assert any(row["reason"] == "with fewer shots" for row in printed["ledger"]["cases"])
    assert any("too few shots" in note for note in printed["unchecked"]) and "too few shots" in printed["conclusion"]
    narrow = to_json(summary_of("graphsim", 100, qubits=(1, 4)), None)
    assert any("exhaustive stage" in note for note in narrow["unchecked"])


def test_an_output_that_is_not_proved_is_in_the_last_line(context, monkeypatch):
    monkeypatch.setattr("fuzz.checks.transforming.check.compare", lambda *_: Comparison(is_proof=False))
    first_pass = next(outcomes(context, job(adapter("Peephole", "transformers"))))
    unproved = first_pass.evidence.ledger.searched(Reason.UNPROVED)
    summary = replace(summary_of(adapter("Peephole", "transformers"), 1), evidence=first_pass.evidence)
    assert unproved and f"; {unproved} outputs not proved" in decide(summary).line


def test_shards_that_never_come_back_are_counted():
    nobody = SimpleNamespace(events=queue.Queue(), capacity=lambda: 0 if sent else 1)
    sent = []
    nobody.submit = lambda task: sent.append(task) or len(sent)
    run = job(seconds=0.1)
    store = Store.create(None, {"search": as_options(run.search), "simulators": {}, "unchecked": []})
    dispatcher = Dispatcher(run, [Workload(fixed=100)], (), StateWriter(store, 1, print), lambda _event: None)
    dispatcher.run(nobody, None)
    summary = summary_of(adapter("Minimal"), 1)
    assert dispatcher.abandoned == 1
    assert "; 1 shard abandoned" in decide(replace(summary, ending=Ending(abandoned=1))).line


def test_one_variants_limit_is_given_under_its_own_name():
    summary = summary_of("stim", 1)
    scopes = {
        method: scope._replace(aim=Reach(600 if method.variant == "stim-m2d" else 1))
        for method, scope in summary.scopes.items()
        if any(scope.aim)
    }
    assert decide(replace(summary, scopes=scopes)).line.startswith("PASS: all agree; stim-m2d: on up to ")


@pytest.mark.parametrize("sim", [adapter("Narrow", "samplers"), evasive("Respells")], ids=["sampler", "transformer"])
def test_what_has_no_effect_is_left_out_of_a_file_and_said(sim):
    is_sampler = "Narrow" in sim
    body = "CX 0 1\nTICK\n" + ("M 1\nDETECTOR(1) rec[-1]\n" if is_sampler else "")
    circuit = stim.Circuit(f"QUBIT_COORDS(0, 0) 0\nREPEAT 2 {{\n{body}}}")
    summary = summary_of(sim, files=(CircuitFile("a.stim", str(circuit)),), operations=1)
    (note,) = summary.evidence.notes
    assert decide(summary).name == "pass" and "QUBIT_COORDS, TICK" in note and "unrolled" in note
    assert ("DETECTOR" in note) == is_sampler


@pytest.mark.skipif(not os.access("/dev/shm", os.W_OK), reason="needs /dev/shm")
def test_junit_under_dev_is_one_document_with_times():
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        for _ in range(2):
            junit.write_error(path := Path(folder, "junit.xml"), "oops")
        assert [case.get("time") for case in ElementTree.parse(path).iter("testcase")] == ["0.000"]
