"""Reading the model that a subject returns, whatever is in its tags and comments."""

import contextlib
import subprocess
import sys

import pytest
import stim

from fuzz.campaign.worker import Context
from fuzz.checks.sampling.failure import SamplerCase
from fuzz.circuits import text
from fuzz.core.budget import Budget
from fuzz.core.judgement import Failed, Passed
from fuzz.core.settings import SubjectOptions
from fuzz.standalone.models import Model
from fuzz.subjects.text import Reply
from tests.free_text import FREE_TEXT, filled, plain
from tests.support import ROOT, adapter, main_check

# Each @ stands for a tag, and each % for a character in a comment.
MODEL = """\
error@(0.125) D0 ^ L0 # [ %error(0.5) D0
repeat@ 2 {error@(0.25) d1 l0
    shift_detectors@(1) 1
}detector@(1, 2) D0
logical_observable@ L0
"""
CIRCUIT_OF_THE_MODEL = [
    "X_ERROR(0.125) 0",
    "X_ERROR(0.25) 1 2",
    "M 0 1 2",
    "DETECTOR rec[-3]",
    "DETECTOR rec[-2]",
    "DETECTOR rec[-1]",
    "OBSERVABLE_INCLUDE(0) rec[-3] rec[-2] rec[-1]",
]


@contextlib.contextmanager
def judging_models():
    """Gives a function that judges a text as if a subject had returned it as the model of a circuit."""
    with contextlib.closing(Context(lambda _event: None)) as context:
        check = main_check(context, SubjectOptions(adapter("Model", "samplers")))

        def judge(model, circuit=CIRCUIT_OF_THE_MODEL):
            check.subject.call = lambda *_, **__: Reply(model, seconds=0.001)
            return check.examine(SamplerCase(text.from_lines(circuit), "error_model"), Budget())

        yield judge


@pytest.fixture(scope="module")
def judge():
    with judging_models() as judge:
        yield judge


@pytest.mark.parametrize(("tag", "separator"), FREE_TEXT)
def test_free_text_changes_no_error_model(tag, separator, judge):
    written = filled(MODEL, tag, separator)
    assert stim.DetectorErrorModel(written).without_tags() == stim.DetectorErrorModel(plain(MODEL))
    assert Model(written, 3, 1).errors == [(0.125, ["D0", "L0"]), (0.25, ["D1", "L0"]), (0.25, ["D2", "L0"])]
    assert isinstance(judge(written), Passed)
    assert isinstance(judge(written + "error(0.125) D0\n"), Failed)


def test_braces_in_tags_are_not_counted_as_loops(judge):
    circuit = ["REPEAT 20000 {", "X_ERROR(0.00001) 0", "}", "M 0", "DETECTOR rec[-1]"]
    assert isinstance(judge("error[{site}](0.00001) D0\n" * 20_000, circuit), Passed)


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_a_model_that_ends_inside_a_tag_is_unreadable():
    """Stim's parser would take all memory, so this runs in a process that has a limit."""
    program = r"""
import resource
from tests.fuzz.checks.sampling.test_error_models import judging_models
with judging_models() as judge:
    judge("")  # loads all that is needed
    in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**28,) * 2)
    for model in ("error[open", "error[open\0\n", "error(0.1) D0\0 D1", "error(0.1) \ud800"):
        assert "stim cannot read" in judge(model).failure.difference.actual[0]
"""
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)
