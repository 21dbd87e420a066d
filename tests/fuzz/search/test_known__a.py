import pytest

from fuzz.search.triage import Known
from tests.support import adapter, awkward, first_finding, job, long, outcomes


@pytest.mark.parametrize(("second", "culprit"), [long("", None), ("CZ", "CZ"), ("qubit 9", "any")])
def test_a_known_bug_excuses_only_a_case_that_passes_without_its_trigger(
    second, culprit, context, monkeypatch, simulated_time
):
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


@pytest.mark.parametrize(
    ("sim", "culprit"),
    [(adapter("SharedCopy"), "COPY"), (adapter("IgnoresInversion", "samplers"), "MR-with-an-inverted-target")],
    ids=["simulator", "sampler"],
)
def test_a_subject_with_one_bug_passes_once_that_is_known(sim, culprit, in_process):
    words = ("check", "--sim", sim, "--seed", 1, "--ops", 1500, "--qubits", "1-20")
    assert culprit in in_process(*words).json["findings"][0]["signature"]
    assert in_process(*words, "--known", "reports").code == 0
