"""A pass must be earned."""

import json
import shutil
import signal
import subprocess
from collections import Counter
from xml.etree import ElementTree

import pytest

from fuzz.campaign.tasks import describe
from fuzz.core.errors import UsageError
from fuzz.core.evidence import Evidence
from fuzz.core.ledger import Entry, Ledger, Method, Purpose, Reach, Reason, Result
from fuzz.core.settings import Search, SubjectOptions
from fuzz.core.summary import Ending, FirstPass, Scope, Summary
from fuzz.core.verdict import decide
from fuzz.search.triage import Known
from tests.support import ROOT, adapter, awkward, first_finding, job, outcomes, plant, start, wait_until

CHECK = ("check", "--seed", 1, "--workers", 1)
FUZZ = ("fuzz", "--seed", 1, "--workers", 1, "--out", "night")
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


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        # Once only, so that trying again would hide it.
        (
            "circuits/cases.py",
            "    n = plan.num_qubits\n",
            "    n = plan.num_qubits\n    __import__('os').mkdir('a') or [][0]\n",
        ),
        ("checks/lockstep/recording.py", "        results[:], self", "        [][0]\n        results[:], self"),
        (
            "campaign/dispatch.py",
            "        self._keeper.commit(outcome)\n",
            "        self._keeper.commit(outcome) or [][0]\n",
        ),
        (
            "circuits/cases.py",
            "    n = plan.num_qubits\n",
            "    n, os = plan.num_qubits, __import__('os')\n    os.path.exists('a') or os.mkdir('a') or os.abort()\n",
        ),
    ],
    ids=["generation", "engine", "dispatch", "abort"],
)
def test_an_error_of_our_own_is_exit_2(file, old, new, graphsim, tmp_path):
    plant(tmp_path, f"fuzz/{file}", old, new)
    result = graphsim(*FUZZ, "--sim", adapter("Minimal"), "--ops", 3000)
    assert (result.code, result.json["findings"]) == (2, []) and "graphsim itself" in result.json["error"]
    assert "NO RESULT" in (tmp_path / "night/index.html").read_text()


def test_copies_without_stabilizers_raise_no_error(context):
    for seed in range(3):
        assert not any(each.findings for each in outcomes(context, job(awkward("BlindWithCopy"), seed), 8000, 1))


@pytest.mark.parametrize(("second", "culprit"), [("", None), ("CZ", "CZ"), ("qubit 9", "any")])
def test_a_known_fault_excuses_only_a_case_that_passes_without_its_trigger(second, culprit, context, monkeypatch):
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


def test_a_saved_failure_stays_a_finding_and_is_counted(graphsim, tmp_path):
    words = [*FUZZ, "--sim", awkward("Tires")]
    with start([*words, "--json"], tmp_path) as campaign:
        wait_until(lambda: list(tmp_path.glob("night/unshrunk-*/finding.json")))
        campaign.send_signal(signal.SIGTERM)
        stopped = json.loads(campaign.communicate()[0])
    assert stopped["operations"] > 5000 and stopped["checked"]["cases"] > 10
    assert "FAIL: 1 bug found" in (tmp_path / "night/index.html").read_text()
    assert graphsim("status", "night").json["verdict"] == "fail"
    resumed = graphsim(*words, "--time", "0.3s", "--shrink-time", "1s")
    assert (resumed.code, resumed.json["findings"][0]["shrunk"]) == (1, "partly")
    assert not list(tmp_path.glob("night/unshrunk-*"))


@pytest.mark.parametrize(
    ("name", "options", "kind"),
    [
        ("SlowStartAndWrongWhenWide", ["--ops", 5000], "wrong"),
        ("SlowStartAndHangsWhenWide", ["--timeout", "1.5s"], "hang"),
    ],
)
@pytest.mark.long
def test_a_slow_start_hides_no_fault_of_wide_registers(name, options, kind, graphsim):
    result = graphsim(*CHECK, "--sim", awkward(name), "--shrink-time", "1s", *options)
    assert [f"-{kind}-" in finding["signature"] for finding in result.json["findings"]] == [True]


def test_a_size_that_was_asked_for_must_be_reached(graphsim):
    result = graphsim(*CHECK, "--sim", awkward("SlowWhenWide"), "--qubits", "1-200", "--timeout", "2s", "--ops", 100)
    assert result.code == 2 and "--qubits asks for 200" in result.json["error"]


def test_every_variant_runs_whatever_the_budget(graphsim, tmp_path):
    plant(tmp_path, "fuzz/subjects/builtin/for_stim.py", "join([name, *map", "join([name.replace('MYY', 'MXX'), *map")
    (tmp_path / "a.stim").write_text("H 0\nM 0")
    for words in (["--ops", 1], ["--keep-going", "a.stim"]):
        result = graphsim(*CHECK, "--sim", "stim", "--junit", "junit.xml", *words)
        assert {finding["simulator"] for finding in result.json["findings"]} == {"stim-circuit"}
        assert all(len(case) for case in ElementTree.parse(tmp_path / "junit.xml").iter("testcase"))


def test_the_first_pass_runs_whatever_the_budget_or_there_is_no_result(graphsim):
    assert graphsim(*CHECK, "--sim", awkward("SkipsS"), "--ops", 1).code == 1
    slow = graphsim(*CHECK, "--sim", awkward("SlowAndSkipsS"), "--time", "2s")
    assert slow.code == 2 and "first pass" in slow.json["error"]
    short = graphsim(*CHECK, "--sim", adapter("Minimal"), "--ops", 1)
    assert (short.code, short.json["operations"]) == (0, 1)
    assert "on up to 16 qubits (not 520)" in short.text


@pytest.mark.parametrize(("sim", "words"), [("DoesNothing", "never leave"), ("TooNarrowForItsGates", "CX acts on two")])
def test_an_adapter_that_could_never_fail_is_refused(sim, words, context):
    with pytest.raises(UsageError, match=words):
        describe(context, SubjectOptions(awkward(sim)), Search(1))


def test_a_kill_that_does_not_happen_again_is_counted_as_a_stall(context, tmp_path, monkeypatch):
    monkeypatch.setenv("FLAG", str(tmp_path / "killed"))
    first_pass = next(outcomes(context, job(awkward("KilledOnce"))))
    assert (first_pass.findings, first_pass.evidence.ledger.unjudged_failures(Reason.STALL)) == ([], 1)


def test_a_file_is_probed_and_what_was_rewritten_is_said(graphsim, tmp_path):
    # The first pass does not set this fault off, and the file does not measure it.
    source = (ROOT / "tests/planted/simulators.py").read_text().replace("qubits[1] == 2:", "qubits[1] == 22:")
    (tmp_path / "sim.py").write_text(source.replace('raise IndexError("row <2> is `missing`")', "return"))
    (tmp_path / "a.stim").write_text("X 0\nCX 0 22\nM 1")
    assert graphsim(*CHECK, "--sim", "sim.py:Raises", "a.stim").code == 1
    (tmp_path / "b.stim").write_text("M(1) 0\nMR !0\nSPP X0\nX_ERROR(0.1) 0\nCZ 0 1")
    (note,) = graphsim(*CHECK, "--sim", adapter("Minimal"), "b.stim").json["notes"]
    assert all(word in note for word in ("measurement noise", "inverted", "SPP", "noise was drawn", "CZ", "MR"))


@pytest.mark.parametrize(
    ("sim", "profile", "words"),
    [
        (adapter("StuckCoin"), "uniform", "a stuck generator would pass"),
        (awkward("Conjugated"), "full", "S with S_DAG"),
        (adapter("Classical"), "full", "no superposition"),
        (awkward("BothKinds"), "full", "run() was never used"),
    ],
    ids=lambda value: value[-20:],
)
def test_each_blind_spot_is_named(sim, profile, words, context):
    (info,) = describe(context, SubjectOptions(sim), Search(1, profile))
    assert words in "\n".join([*info.blind_spots, *(each.what for each in info.caveats)])
    assert not describe(context, SubjectOptions(adapter("Full")), Search(1))[0].blind_spots


LOADS_A_LIBRARY = """
import ctypes, pathlib

LIBRARY = str(pathlib.Path(__file__).with_name("flip.so"))

class Sim:
    gates = {"X"}
    def __init__(self, num_qubits, seed): self.bits = [0] * num_qubits
    def apply(self, gate, q): self.bits[q] = ctypes.CDLL(LIBRARY).flip(self.bits[q])
    def measure(self, qubit, basis): return self.bits[qubit]
"""


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_rebuilt_library_is_another_simulator(graphsim, tmp_path):
    (tmp_path / "sim.py").write_text(LOADS_A_LIBRARY)
    codes = []
    for body in ("!bit", "!bit", "bit"):
        source = f"int flip(int bit) {{ return {body}; }}".encode()
        subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "flip.so"], input=source, check=True)
        codes.append((result := graphsim(*FUZZ, "--sim", "sim.py:Sim", "--ops", 200)).code)
    assert codes == [0, 0, 2] and "flip.so has changed" in result.json["error"]


def test_an_exhaustive_slice_that_a_short_first_run_left_out_is_made_up_for(graphsim):
    counts = [graphsim(*FUZZ, "--ops", operations).json["checked"]["exhaustive"] for operations in (1000, 33_000)]
    assert counts == [0, 737_280 // 32]
