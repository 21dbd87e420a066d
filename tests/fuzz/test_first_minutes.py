"""What a newcomer meets: a first adapter, its slips, coverage in its own terms, and one report for each fault."""

import os
import shutil
import subprocess
import sys

import pytest

from fuzz.reporting.describe import as_text
from tests.support import COMMAND, ROOT, adapter, first_finding, job, outcomes

QUICK = ("--seed", 1, "--workers", 1)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("LastQubitFirst", "the qubit order is reversed in stabilizers()"),
        ("MeasuresFromTheTop", "the qubit order is reversed between measure() and apply()"),
        ("RecordBackward", "the order of the bits is reversed in run()"),
        ("OneForPlus", "outcomes are inverted in measure()"),
        ("TargetFirst", "the two operands of CX are exchanged"),
        ("TurnsBack", "S and its inverse, S_DAG, are exchanged"),
        ("ColumnsBackward", "the order of the bits is reversed in sample()"),
    ],
)
def test_a_slip_that_explains_everything_is_told_first_and_only_once(name, words, context):
    (finding,) = next(outcomes(context, job(adapter(name, "adapter_mistakes"), keep_going=True))).findings
    assert as_text(finding).startswith(f"Check the adapter first: {words}")


@pytest.mark.parametrize(
    "sim", [adapter("SlipAndFault", "adapter_mistakes"), adapter("SignOnY"), adapter("OneOperandOrder")]
)
def test_no_slip_is_named_that_leaves_something_unexplained(sim, context):
    assert first_finding(context, job(sim)).adapter_mistake is None


@pytest.mark.parametrize("seed", [pytest.param(1, marks=pytest.mark.long), 2])
def test_one_fault_gives_one_report_and_two_give_two(seed, graphsim, tmp_path):
    sim = adapter("SignInYAndFixedSeed", "adapter_mistakes")
    found = graphsim("check", "--sim", sim, "--seed", seed, "--ops", 60_000, "--workers", 2, "--keep-going").json
    by_kind = {finding["kind"]: finding for finding in found["findings"]}
    assert len(found["findings"]) == len(list(tmp_path.glob("reports/*"))) == 2, found["findings"]
    assert by_kind["outcome"]["operations"] <= 4 and "_Y-" in by_kind["outcome"]["signature"].replace("MY", "_Y")
    assert "seeding" in by_kind


def test_two_faults_in_like_operations_keep_a_report_each(context):
    findings = next(
        outcomes(context, job(adapter("TwoFaultsInMeasuring", "adapter_mistakes"), keep_going=True))
    ).findings
    assert {finding.bug.culprit for finding in findings if not finding.same_as} == {"measure", "postselect"}


def test_a_crash_shrinks_without_loading_the_adapter_for_each_try(graphsim, tmp_path):
    environment = {"LOG_OF_LOADS": str(tmp_path / "loads")}
    (finding,) = graphsim(
        "check", "--sim", adapter("SlowToLoadAndAborts", "adapter_mistakes"), *QUICK, env=environment
    ).json["findings"]
    assert (finding["kind"], finding["operations"], finding["shrunk"]) == ("crash", 2, "fully")
    assert (tmp_path / "loads").read_text().count("loaded") == 2


@pytest.mark.parametrize("kind", ["step", "circuit", "sampler", "transformer"])
def test_init_writes_an_adapter_whose_test_passes_and_overwrites_nothing(kind, tmp_path):
    def init():
        return subprocess.run(
            [*COMMAND, "init", kind, "--out", "my tests"], cwd=tmp_path, capture_output=True, text=True
        )

    assert init().returncode == 0
    test = tmp_path / "my tests" / f"test_{kind}_adapter.py"
    test.write_text(edited := test.read_text().replace("seconds=30", "operations=300"))
    done = subprocess.run([sys.executable, "-m", "pytest", "-q", test], cwd="/", capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout
    assert init().returncode == 2 and "overwrites nothing" in init().stderr and test.read_text() == edited


def test_coverage_is_in_the_simulators_own_terms(graphsim, tmp_path):
    sim = adapter("Sound", "products")
    result = graphsim("fuzz", "--out", "night", "--sim", sim, "--qubits", "1-70", "--ops", 33_000, *QUICK)
    page, table = (tmp_path / "night/index.html").read_text(), result.text.partition("reached:\n")[2]
    for text in (table, page):
        assert all(word in text for word in ("CX", "expectation()", "65-128", "entangled"))
        assert "VOP" not in text and "129-256" not in text
    # About half; in so short a run, the one long stream moves it by a sixth either way.
    assert int(table.partition("% of operations")[0].split()[-1]) > 30
    few = graphsim("check", "--sim", adapter("Classical"), "--ops", 50, *QUICK).json["coverage"]
    assert "X on basis states, in a register of 33-64" in few["unmet"] and few["reachable"] == 3 * 6


def test_kept_kernels_serve_a_fresh_install_at_the_same_place(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "kept"), "PYTHONPATH": str(tmp_path / "site")}
    program = "from graphsim import jit; jit.announce_compilation(lambda: print('compiling'))\n"
    program += "from graphsim.reader.scan import scan; scan('')"
    printed = []
    for _ in range(2):
        shutil.rmtree(tmp_path / "site", ignore_errors=True)
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "graphsim", tmp_path / "site/graphsim", ignore=ignore, copy_function=shutil.copy)
        printed.append(subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment))
    assert b"compiling" in printed[0] and printed[1] == b""
