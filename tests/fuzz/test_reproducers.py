"""A report stands alone: reproduce.py needs only the package, and the page opens in the package's own API."""

import contextlib
import io
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from fuzz.checks import checks_for
from fuzz.checks.lockstep.failure import StreamFailure
from fuzz.checks.products.failure import ProductFailure
from fuzz.checks.sampling.expectation import with_detectors
from fuzz.checks.sampling.failure import SamplerFailure
from fuzz.checks.transforming.failure import TransformFailure
from fuzz.checks.transforming.failure import reproduction as reproduce_transform
from fuzz.circuits.streams.plans import SMALL
from fuzz.circuits.text.language import Language
from fuzz.core.budget import Budget
from fuzz.core.failure import Difference, Rate
from fuzz.core.finding import Bug, Finding, Setting
from fuzz.core.judgement import Passed
from fuzz.core.settings import PRESERVED, Search, SubjectOptions
from fuzz.parts.text.case import TextCase
from fuzz.reporting import snippets
from fuzz.standalone import flows, outcomes, states
from fuzz.standalone.running import Wrong
from fuzz.subjects.naming import _BUILT_IN
from tests.fuzz.test_compare import random_circuit
from tests.planted import simulators
from tests.support import ROOT, adapter, main_check

NO_DIFFERENCE, TWICE = Difference("outcome", "", [], []), Rate(20, 20, steady=True)
ADAPTER = """
# Text that must stay text: ''' \\N{nothing} é
from gate_names import GATES
from their_package import Tableau

class Adapter:
    gates = GATES
    def __init__(self, num_qubits, seed): self.sim = Tableau(num_qubits, seed)
    def apply(self, gate, *qubits): getattr(self.sim, gate.lower())(*qubits)
    def measure(self, qubit, basis): return self.sim.measure(qubit)
"""


def test_reproduce_py_needs_only_the_package(graphsim, tmp_path):
    (package := tmp_path / "site" / "their_package.py").parent.mkdir()
    package.write_text(source := (ROOT / "docs/examples/my_simulator.py").read_text())
    (tmp_path / "adapter.py").write_text(ADAPTER)
    (tmp_path / "gate_names.py").write_text("GATES = ('H', 'S', 'CX')")
    options = "--sim", "adapter.py:Adapter", "--python", sys.executable, "--workers", 1
    (finding,) = graphsim("check", *options, env={"PYTHONPATH": str(package.parent)}).json["findings"]
    report = tmp_path / finding["path"]
    assert f"graphsim replay {finding['path']} --sim adapter.py:Adapter --python " in (report / "README.md").read_text()

    def run(*words, path=str(package.parent)):
        return subprocess.run(
            [sys.executable, "-B", *words], cwd="/", env={"PYTHONPATH": path}, capture_output=True, text=True
        )

    assert "AssertionError" in run("-m", "pytest", *report.glob("test_*.py")).stdout
    (elsewhere := tmp_path / "far" / "away").mkdir(parents=True)
    script = shutil.copy(report / "reproduce.py", elsewhere)
    for name in ("adapter.py", "gate_names.py"):
        (tmp_path / name).unlink()
    for name in ("graphsim", "fuzz", "oracle", "stim"):
        (package.parent / f"{name}.py").write_text("raise SystemExit('it must not be imported')")
    present = run(script)
    assert present.returncode == 1 and re.search(r"expected: .*\n +actual: ", present.stdout)
    assert "1 failed" in run("-m", "pytest", script).stdout and run(script, path="").returncode == 2
    package.write_text(source.replace("^ self.z[:, a])", "^ self.z[:, a] ^ 1)"))
    assert run(script).returncode == 0 and "1 passed" in run("-m", "pytest", script).stdout


def test_a_simulator_that_is_its_own_adapter_is_seen_to_be_mended(graphsim, tmp_path):
    (file := tmp_path / "mine.py").write_text((ROOT / "docs/examples/my_simulator.py").read_text())
    (finding,) = graphsim("check", "--sim", "mine.py:Adapter", "--workers", 1).json["findings"]
    command = [sys.executable, "-B", tmp_path / finding["path"] / "reproduce.py"]
    assert subprocess.run(command).returncode == 1
    file.write_text(file.read_text().replace("^ self.z[:, a])", "^ self.z[:, a] ^ 1)"))
    assert subprocess.run(command).returncode == 0


def experiment(reproduction, adapter_class):
    names = {**vars(outcomes), **vars(states), **vars(flows)}
    exec("\n".join(reproduction.source), names)
    return list(names["experiment"](adapter_class))


@pytest.mark.parametrize("name", ["Full", "BlindResets", "InspectableBatch"])
def test_a_sound_simulator_passes_the_script_of_any_case(name, context):
    check, rng = main_check(context, SubjectOptions(adapter(name))), np.random.default_rng(1)
    description = context.subjects(SubjectOptions(adapter(name)))[0].remote.description
    for _ in range(60):
        case = check.draw(SMALL, rng)
        case = case.with_feedback_decided(check.run(case, Budget())[1].results)
        reproduction = StreamFailure(case, NO_DIFFERENCE, np.zeros(0), 0).reproduction(description, TWICE)
        assert experiment(reproduction, getattr(simulators, name))


@pytest.mark.parametrize("preserves", PRESERVED)
def test_the_scripts_reading_of_a_circuit_agrees_with_the_law(preserves):
    rng, caught = np.random.default_rng(2), 0
    for _ in range(60):
        case = TextCase(with_detectors(random_circuit(Language(None, 3), rng, 3, 12), "DETECTOR"), "transform")
        reproduction = reproduce_transform(case, preserves, None, TWICE)
        assert experiment(reproduction, lambda: SimpleNamespace(transform=str))
        try:
            experiment(reproduction, lambda: SimpleNamespace(transform=lambda given: "Y_ERROR(0.1) 0 1\n" + given))
        except Wrong:
            caught += 1
    assert caught > 5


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
                is_sampled = hasattr(case, "shots")
                case = replace(case, shots=2, focus=(0,)) if is_sampled else case
                yield (
                    SamplerFailure(case, NO_DIFFERENCE)
                    if is_sampled
                    else TransformFailure(case, NO_DIFFERENCE, "record")
                )


@pytest.mark.parametrize("sim", [sim for sim in _BUILT_IN if not sim.startswith(("tsim", "clifft"))])
def test_the_opening_lines_run_for_each_instruction_and_give_what_they_say(sim, context, monkeypatch):
    monkeypatch.setattr(snippets, "_MOST_LINES", 10**6)
    (subject,) = context.subjects(SubjectOptions(sim))
    spelt = 0
    for failure in failures_to_spell(subject):
        finding = Finding(failure, Bug(sim, "wrong", "any"), Setting(sim, 1, {}, {"simulator": subject.versions}), 1)
        lines = snippets.snippet(finding, failure.reproduction(subject.remote.description, TWICE))
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec("\n".join(lines), {})
        assert printed.getvalue() and "graphsim" not in "".join(lines)
        if sim != "abp-graph" or "spare" not in "".join(lines):  # its copies are wrong
            for name, value in re.findall(r"\)\)  # (m\d+) must be ([01])$", "\n".join(lines), re.MULTILINE):
                assert f"{name} = {value}\n" in printed.getvalue()
        spelt += 1
    assert spelt and set(snippets.SPELLINGS) == set(_BUILT_IN)
