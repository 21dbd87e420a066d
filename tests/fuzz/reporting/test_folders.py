"""Writing a folder for each finding, and reading such folders back."""

import json
from xml.etree import ElementTree

import pytest

import fuzz
from fuzz.reporting.folders import find_reports
from fuzz.reporting.report import Place, texts
from tests.support import edited_report


def test_each_bug_has_one_report_and_a_frequent_one_hides_no_other(three_bugs):
    folder, findings = three_bugs.folder, three_bugs.findings
    assert set(findings) == {"H", "ISWAP", "SWAP"} and findings["H"]["hits"] > 20
    assert sorted((folder / "reports").iterdir()) == sorted(folder / finding["path"] for finding in findings.values())
    assert len(ElementTree.parse(folder / "junit.xml").findall(".//failure")) == 3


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
        find_reports(edited_report(tmp_path, **changes))


def test_a_record_that_lacks_any_one_field_is_refused_or_can_be_shown(tmp_path):
    record, refused = json.loads((edited_report(tmp_path) / "finding.json").read_text()), set()
    for name in record:
        (tmp_path / "finding.json").write_text(json.dumps({key: record[key] for key in record if key != name}))
        try:
            (report,) = find_reports(tmp_path)
        except fuzz.UsageError:
            refused.add(name)
        else:
            assert "the state is wrong after Y" in dict(texts(report.finding, Place(tmp_path)))["README.md"]
    assert "stream" in refused and "coin" not in refused
