"""Which exceptions are refusals, what declining does, and how a pass says what it leaves out."""

import re
from xml.etree import ElementTree

import pytest

from fuzz.campaign.tasks import replay_finding
from fuzz.core.ledger import Method
from fuzz.core.settings import SubjectOptions
from fuzz.core.summary import CANNOT_RUN, PRESENT
from fuzz.core.verdict import decide
from fuzz.reporting.describe import as_text
from fuzz.reporting.summary import to_json
from tests.support import evasive, first_finding, job, outcomes, summary_of
from tests.tables import long_except

pytestmark = pytest.mark.usefixtures("stopwatch")


BUGS_THAT_RAISE = [
    ("TypoInNoise", "NameError"),
    ("OwnArithmeticError", "Underflow"),
    ("RaisesWhenRare", "IndexError"),
    ("RaisesUnlessRare", "IndexError"),
    ("TypoBehindDeclinedProbes", "NameError"),
    ("RaisesWhenCertain", "ValueError"),
    ("RaisesBelowItsWidth", "IndexError"),
    ("ModelMustDecompose", "ValueError"),
]


@pytest.mark.parametrize(
    ("name", "exception"), long_except({"TypoInNoise", "RaisesWhenRare", "RaisesBelowItsWidth"}, BUGS_THAT_RAISE)
)
def test_an_exception_that_refuses_nothing_is_a_finding_that_says_how_to_decline(name, exception, context):
    run = job(evasive(name))
    finding = first_finding(context, run, shards=1)
    assert finding.bug.symptom == f"exception {exception}" and "return NotImplemented" in as_text(finding)
    assert replay_finding(context, run.options, finding).status == PRESENT


def test_an_instruction_that_stops_running_is_not_refused():
    ((finding, _),) = summary_of(evasive("OneTableFillsUp"), 30_000).reports
    assert finding.bug.symptom == "exception IndexError"


def test_a_sampler_that_declines_small_batches_is_offered_larger_ones():
    assert decide(summary_of(evasive("DeclinesSmallBatches"), 1000)).name == "pass"


@pytest.mark.long
def test_one_typo_in_all_noise_is_one_report():
    assert len(summary_of(evasive("TypoInNoise"), keep_going=True).reports) == 1


REFUSING = [
    ("OnlyX", r"; 9\d of 9\d instructions refused", "KeyError"),
    ("PassForOneQubitGates", r"; [56]\d of 9\d instructions refused", "AttributeError"),
    ("DeclinesOneQubit", r"; 8 of 9\d instructions refused; [\d,]+ of [\d,]+ cases declined", "KeyError"),
    ("OnePairToALine", "; 1 of 5 instructions refused in some forms", "ValueError"),
    ("RefusesWhenRare", r"; 1 of 9\d instructions refused in some forms", "NotImplementedError"),
    ("TakesNoiseOnlyAtZero", r"; 1\d of 9\d instructions refused, and \d+ more in some forms", "ValueError"),
    ("NarrowDetect", r"detect\(\): on up to 4 qubits \(not 520\).*detect\(\): qubits from 4 refused", "IndexError"),
]


@pytest.mark.parametrize(
    ("name", "said", "exception"), long_except({"OnlyX", "DeclinesOneQubit", "OnePairToALine"}, REFUSING)
)
def test_the_last_line_says_what_was_refused_and_the_summary_how(name, said, exception):
    printed = to_json(summary_of(evasive(name), 6000), None)
    assert printed["verdict"] == "pass" and re.search(said, printed["conclusion"])
    assert {group["exception"] for group in printed["ledger"]["refusals"]} == {exception}
    assert len(printed["ledger"]["refusals"]) <= 3, "a message that names its instruction makes no group of its own"


def test_refusing_some_probabilities_leaves_the_others_checked():
    summary = summary_of(evasive("RefusesWhenRare"), 12_000)
    assert [form for _, form in summary.ledger.refusals] == ["DEPOLARIZE1 with some probabilities"]


def test_one_method_does_not_reach_a_required_width_for_another():
    line = decide(summary_of(evasive("NarrowDetect"), 100, qubits=(1, 9))).line
    assert line == "NO RESULT: --qubits asks for 9, and detect() passed no case on more than 4"


def test_the_terminal_junit_and_the_page_have_the_same_short_table(timed_graphsim, tmp_path):
    words = "fuzz", "--sim", evasive("OnlyX"), "--seed", 1, "--ops", 2000, "--out", "night", "--junit", "junit.xml"
    result = timed_graphsim(*words)
    conclusion = result.json["conclusion"]
    (forms,) = re.findall(r"KeyError: '…' +(.*, and \d+ more)", result.text)
    junit = ElementTree.parse(tmp_path / "junit.xml").findtext(".//system-out")
    page = (tmp_path / "night/index.html").read_text()
    for shown in (result.text, junit, page):
        assert conclusion in shown and forms in shown
    assert timed_graphsim("status", "night").json["conclusion"] == conclusion
    assert max(map(len, result.text.splitlines())) < 200


def test_a_declined_case_is_counted_and_is_no_finding(context):
    summary = summary_of(evasive("ModelDeclines"))
    assert re.fullmatch(r"PASS: all agree.*; [\d,]+ of [\d,]+ cases declined.*", decide(summary).line)
    assert summary.reach(Method("evasive.py:ModelDeclines", "error_model")).qubits > 1
    finding = first_finding(context, job(evasive("ModelMustDecompose")))
    assert replay_finding(context, SubjectOptions(evasive("ModelDeclines")), finding).status == CANNOT_RUN


def test_declining_one_experiment_does_not_spare_those_that_share_its_call(context):
    (finding,) = next(outcomes(context, job(evasive("DeclinesProductsAndIsWrong")))).findings
    assert finding.bug.culprit == "MR with an inverted target"


@pytest.mark.parametrize(
    ("name", "method"),
    long_except({"PassDeclinesAll"}, [("DetectDeclinesAll", "detect()"), ("PassDeclinesAll", "transform()")]),
)
def test_a_method_that_declines_everything_gives_no_result(name, method):
    verdict = decide(summary_of(evasive(name), 500))
    assert verdict.name == "error" and method in verdict.line and "decline" in verdict.line


def test_a_program_declines_through_the_protocol(tmp_path):
    hello = '{"protocol": 2, "methods": ["transform"], "gates": ["H", "CX", "M"]}'
    script = f"""read x; echo '@graphsim [{hello}]'; while read x; do echo '@graphsim [{{"declined": true}}]'; done"""
    (tmp_path / "pass.sh").write_text(script)
    assert "decline" in decide(summary_of(f"exec:sh {tmp_path / 'pass.sh'}", 100)).error
