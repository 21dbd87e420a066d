import contextlib

import pytest

from fuzz.checks.lockstep.runners import SubjectRunner
from fuzz.circuits.streams.case import StreamCase
from fuzz.core.budget import Budget
from fuzz.subjects import open_subject
from fuzz.subjects.naming import targets
from graphsim.ops import Stream
from oracle.stim_adapter import Stim
from tests.support import awkward, swap_s_for_its_inverse


@pytest.mark.parametrize(
    ("used", "built_on_stim", "blamed", "grounds"),
    [
        (13, True, "awkward.py:WrongS+stim", "outvoted by chp, graphsim"),
        (13, False, "chp+graphsim vs awkward.py:WrongS+stim", "a tie"),
        (2, False, "awkward.py:WrongS+stim", "a state vector agrees with chp, graphsim"),
    ],
)
def test_a_subject_and_stim_that_are_wrong_together_outvote_nobody(used, built_on_stim, blamed, grounds, monkeypatch):
    swap_s_for_its_inverse(monkeypatch, Stim)
    case = StreamCase(40, Stream.of([*(("H", q) for q in range(used)), ("S", 0)]), 0)
    with contextlib.closing(open_subject(targets(awkward("WrongS"), None)[0], 10)) as subject:
        if not built_on_stim:
            del subject.versions["stim"]
        difference = SubjectRunner(subject).run(case, Budget()).difference
    assert difference.simulator == blamed and difference.detail.startswith(grounds)
