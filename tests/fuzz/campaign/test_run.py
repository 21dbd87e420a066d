"""What a run does before its search: open the folder, and make the first pass."""

import contextlib
import os
import sqlite3
from xml.etree import ElementTree

import pytest

from fuzz.campaign.store import STATE_FILE
from fuzz.search.alarms import AlarmBudget
from fuzz.subjects.simulators import as_instructions
from tests.support import adapter, awkward, long

CHECK = ("check", "--seed", 1)


def newer(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")


@pytest.mark.parametrize(
    ("harm", "options", "message"),
    [
        (newer, "", "format 99"),
        (lambda path: path.write_bytes(b""), "", "is damaged"),
        (lambda path: path.write_bytes(b"not a database" * 100), "", "is damaged"),
        (lambda path: os.truncate(path, 9000), "", "is damaged"),
        (str, "--seed 2", "--seed 1, not 2"),
        (str, "--profile uniform", "--profile full, not uniform"),
        (str, "--qubits 3-4", "--qubits unset, not 3-4"),
        (str, "--sim stim-steps", "Give the same --sim"),
    ],
)
def test_a_folder_that_cannot_be_resumed_is_explained_and_left_alone(
    harm, options, message, campaign_of_format_1, in_process
):
    state = campaign_of_format_1 / STATE_FILE
    harm(state)
    before = state.read_bytes()
    result = in_process("fuzz", "--out", campaign_of_format_1, "--ops", 20_000, *options.split())
    assert result.code == 2
    assert message in result.text
    assert state.read_bytes() == before


@pytest.mark.parametrize("words", ["--ops 1", long("--keep-going a.stim")])
def test_every_variant_runs_whatever_the_budget(words, in_process, monkeypatch, tmp_path):
    def with_mxx_for_myy(stream):
        return [(name.replace("MYY", "MXX"), targets) for name, targets in as_instructions(stream)]

    # Only the second variant, which takes whole circuits, is sent instructions.
    monkeypatch.setattr("fuzz.subjects.simulators.as_instructions", with_mxx_for_myy)
    (tmp_path / "a.stim").write_text("H 0\nM 0")
    result = in_process(*CHECK, "--sim", "stim", "--junit", "junit.xml", *words.split())
    assert {finding["simulator"] for finding in result.json["findings"]} == {"stim-circuit"}
    assert all(len(case) for case in ElementTree.parse(tmp_path / "junit.xml").iter("testcase"))


def test_the_first_pass_runs_whatever_the_budget_or_there_is_no_result(in_process, stopwatch):
    assert in_process(*CHECK, "--sim", awkward("SkipsS"), "--ops", 1).code == 1
    slow = in_process(*CHECK, "--sim", awkward("SlowAndSkipsS"), "--time", "2s")
    assert slow.code == 2 and "first pass" in slow.json["error"]
    short = in_process(*CHECK, "--sim", adapter("Minimal"), "--ops", 1)
    assert (short.code, short.json["operations"]) == (0, 1)
    assert "on up to 16 qubits (not 520)" in short.text


def test_no_two_tasks_of_a_campaign_share_a_lane_of_the_false_alarm_budget(timed_graphsim, monkeypatch):
    numbers, sound = [], AlarmBudget.for_other_task
    monkeypatch.setattr(AlarmBudget, "for_other_task", lambda number: numbers.append(number) or sound(number))
    for operations in (6000, 7000):
        words = "fuzz", "--out", "night", "--sim", adapter("ThreeBugs"), "--seed", 1, "--qubits", "1-9"
        assert len(timed_graphsim(*words, "--ops", operations).json["findings"]) > 1
    # Each invocation has a first pass, and then looks for duplicates.
    assert len(numbers) == len(set(numbers)) == 4
