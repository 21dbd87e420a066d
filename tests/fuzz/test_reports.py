import json
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest
import stim

import fuzz
from fuzz.campaign.tasks import replay_finding
from fuzz.core.record import to_record
from fuzz.core.settings import SubjectOptions
from fuzz.core.summary import FIXED
from fuzz.reporting.folders import find_reports
from fuzz.reporting.report import Place, texts
from tests.support import ROOT, adapter, run_graphsim

SEARCH = ("check", "--sim", adapter("ThreeFaults"), "--seed", 1, "--ops", 12_000, "--workers", 1)


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    """The folder of a run that found three faults, and its findings by the gate at fault."""
    folder = tmp_path_factory.mktemp("three")
    result = run_graphsim(*SEARCH, "--keep-going", "--junit", "junit.xml", cwd=folder)
    assert result.code == 1
    return folder, {finding["signature"].split("-")[-2]: finding for finding in result.json["findings"]}


def test_each_fault_has_one_report_and_a_frequent_one_hides_no_other(three):
    folder, findings = three
    assert set(findings) == {"H", "ISWAP", "SWAP"} and findings["H"]["hits"] > 20
    assert sorted((folder / "reports").iterdir()) == sorted(folder / finding["path"] for finding in findings.values())
    assert len(ElementTree.parse(folder / "junit.xml").findall(".//failure")) == 3


def test_a_report_holds_all_that_a_maintainer_needs(three):
    report = three[0] / three[1]["H"]["path"]
    record, page = json.loads((report / "finding.json").read_text()), (report / "README.md").read_text()
    assert (record["format"], record["versions"]["simulator"]["stim"]) == (1, stim.__version__)
    assert stim.Circuit.from_file(report / "circuit.stim")[1:] == stim.Circuit("H 0")
    assert ElementTree.parse(report / "circuit.svg").getroot().tag.endswith("svg")
    assert "first wrong step is number 1, `H 0`" in page and "expected: +X\nactual:   -X" in page


def test_the_regression_test_fails_until_the_fault_is_fixed(three, tmp_path, monkeypatch):
    shutil.copy(*(three[0] / three[1]["SWAP"]["path"]).glob("test_*.py"), tmp_path)
    command = [sys.executable, "-m", "pytest", "-q"]
    assert "1 failed" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    monkeypatch.setenv("GRAPHSIM_SIM", adapter("Full"))
    assert "1 passed" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout


def test_replay_exits_1_while_the_fault_is_there_and_0_once_it_is_fixed(three, graphsim):
    codes = [graphsim("replay", three[0], "--sim", adapter(name)).code for name in ("ThreeFaults", "Full", "Classical")]
    assert codes == [1, 0, 2]


def test_known_faults_let_the_check_pass_and_a_new_one_does_not(three, graphsim, tmp_path):
    passed = graphsim(*SEARCH, "--known", three[0] / "reports")
    assert (passed.code, {entry["status"] for entry in passed.json["known"]}) == (0, {"reproduces"})
    assert not list(tmp_path.glob("reports/*"))
    partly = graphsim(
        *SEARCH, *(word for gate in ("H", "SWAP") for word in ("--known", three[0] / three[1][gate]["path"]))
    )
    assert [finding["signature"] for finding in partly.json["findings"]] == [three[1]["ISWAP"]["signature"]]
    mended = graphsim("check", "--sim", adapter("Full"), "--ops", 500, "--known", three[0] / "reports")
    assert mended.code == 0 and mended.text.count("no longer reproduces") == 3


def edited(tmp_path, **changes):
    record = json.loads(next(ROOT.glob("reports/cirq-0.8.2/*/finding.json")).read_text())
    (tmp_path / "finding.json").write_text(json.dumps({**record, **changes}))
    return tmp_path


@pytest.mark.parametrize("sim", ["exec:touch {}/ran", "{}/evil.py:Sim"])
def test_replay_never_runs_what_only_the_report_names(sim, tmp_path):
    (tmp_path / "evil.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(fuzz.UsageError, match="never runs"):
        fuzz.replay(edited(tmp_path, sim=sim.format(tmp_path)))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"format": 99}, "format 99.*upgrade"),
        ({"qubits": 10**12}, "must be from 1"),
        ({"stream": [["H", 99]], "outcomes": [None]}, "not an operation on 1 qubits"),
        ({"stream": [["H", -1]], "outcomes": [None]}, "not an operation"),
        ({"stream": [["MPP", "X0", "Z0"]], "outcomes": [None]}, "not an operation"),
        ({"stream": [[]], "outcomes": [None]}, "not an operation"),
        ({"outcomes": []}, "outcomes"),
        ({"case": None}, '"case" is missing'),
        ({"coin": {"statistic": "lag", "label": 0, "effect": 0.1}}, "label"),
    ],
)
def test_a_damaged_record_is_refused(changes, words, tmp_path):
    with pytest.raises(fuzz.UsageError, match=words):
        find_reports(edited(tmp_path, **changes))


def test_a_record_that_lacks_any_one_field_is_refused_or_can_be_shown(tmp_path):
    record, refused = json.loads((edited(tmp_path) / "finding.json").read_text()), set()
    for name in record:
        (tmp_path / "finding.json").write_text(json.dumps({key: record[key] for key in record if key != name}))
        try:
            (report,) = find_reports(tmp_path)
        except fuzz.UsageError:
            refused.add(name)
        else:
            assert "the state is wrong after Y" in dict(texts(report.finding, Place(tmp_path)))["README.md"]
    assert "stream" in refused and "coin" not in refused


def test_the_committed_reports_pass_on_sound_subjects(context):
    sound = {
        "sampling": "stim-sampler",
        "transforming": adapter("Identity", "transformers"),
        "products": "qiskit-state",
    }
    reports = find_reports(ROOT / "reports")
    for finding, name in sorted(reports, key=lambda report: type(report.finding.failure).__name__):
        sim = "aer-saved" if "own-gate" in name else sound.get(to_record(finding).get("check"), "graphsim")
        assert replay_finding(context, SubjectOptions(sim), finding).status == FIXED, name
    assert len(reports) >= 20
