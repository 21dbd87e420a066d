import contextlib
import io
import re
from dataclasses import replace

import numpy as np
import pytest

from fuzz.checks import checks_for
from fuzz.checks.lockstep.failure import StreamFailure
from fuzz.checks.products.failure import ProductFailure
from fuzz.checks.sampling.failure import SamplerFailure
from fuzz.checks.transforming.failure import TransformFailure
from fuzz.core.budget import Budget
from fuzz.core.finding import Bug, Finding, Setting
from fuzz.core.judgement import Passed
from fuzz.core.settings import Search, SubjectOptions
from fuzz.reporting import snippets
from fuzz.subjects.naming import _BUILT_IN
from tests.reproductions import EVERY_TIME, NO_DIFFERENCE
from tests.tables import long_except


def failures_to_spell(subject):
    """Yields a failure for each case of the first pass, which has every instruction, as if it had failed."""
    for check in checks_for(subject, Search(1, qubits=(1, 3))):
        for case in list(check.first_pass())[:: 1 if hasattr(subject, "abilities") else 5]:
            if hasattr(case, "stream"):
                yield StreamFailure(
                    case.with_feedback_decided(check.run(case, Budget())[1].results), NO_DIFFERENCE, np.zeros(0), 0
                )
            elif hasattr(case, "steps"):
                yield ProductFailure(case, NO_DIFFERENCE, 0)
            elif isinstance(check.judge(case, Budget()), Passed) and not check.language.lacking(case.circuit):
                if hasattr(case, "shots"):
                    yield SamplerFailure(replace(case, shots=2, focus=(0,)), NO_DIFFERENCE)
                else:
                    yield TransformFailure(case, NO_DIFFERENCE, "record")


SPELT = [sim for sim in _BUILT_IN if not sim.startswith(("tsim", "clifft"))]


@pytest.mark.parametrize("sim", long_except({"stim-steps", "stim-sampler", "stim-decomposed"}, SPELT))
def test_the_opening_lines_run_for_each_instruction_and_give_what_they_say(sim, context, stopwatch, monkeypatch):
    monkeypatch.setattr(snippets, "_MOST_LINES", 10**6)
    (subject,) = context.subjects(SubjectOptions(sim))
    spelt = 0
    for failure in failures_to_spell(subject):
        finding = Finding(failure, Bug(sim, "wrong", "any"), Setting(sim, 1, {}, {"simulator": subject.versions}), 1)
        reproduction = failure.reproduction(subject.remote.description, EVERY_TIME)
        lines = snippets.snippet(finding, reproduction, subject.adapter())
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec("\n".join(lines), {})
        assert printed.getvalue() and "graphsim" not in "".join(lines)
        if sim != "abp-graph" or "spare" not in "".join(lines):  # its copies are wrong
            for name, value in re.findall(r"\)\)  # (m\d+) must be ([01])$", "\n".join(lines), re.MULTILINE):
                assert f"{name} = {value}\n" in printed.getvalue()
        spelt += 1
    assert spelt and set(snippets.SPELLINGS) == set(_BUILT_IN)
