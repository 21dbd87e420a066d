"""What `--sim` and `--python` mean."""

import hashlib
import os
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from fuzz.core.errors import UsageError
from fuzz.core.settings import OUR_NAME

OURS = (OUR_NAME, "chp")
_HERE = Path(__file__).parent
_PROJECT_ROOT = _HERE.parents[1]
# Name: (file, class, what to install).
_BUILT_IN = {
    "stim-steps": ("for_stim", "Steps", "stim"),
    "stim-circuit": ("for_stim", "Circuit", "stim"),
    "stim-sampler": ("for_stim", "Sampler", "stim"),
    "stim-tableau": ("for_stim", "NoisyTableau", "stim"),
    "stim-m2d": ("for_stim", "Converter", "stim"),
    "stim-decomposed": ("for_stim_passes", "Decomposed", "stim"),
    "stim-feedback": ("for_stim_passes", "InlinedFeedback", "stim"),
    "stim-synthesis": ("for_stim_passes", "Synthesis", "stim"),
    "stim-graph": ("for_stim_passes", "GraphState", "stim"),
    "qiskit-state": ("for_qiskit", "State", "qiskit"),
    "qiskit-greedy": ("for_qiskit_passes", "Greedy", "qiskit"),
    "qiskit-ag": ("for_qiskit_passes", "AaronsonGottesman", "qiskit"),
    "qiskit-bm": ("for_qiskit_passes", "BravyiMaslov", "qiskit"),
    "qiskit-layers": ("for_qiskit_passes", "Layers", "qiskit"),
    "qiskit-lnn": ("for_qiskit_passes", "OnALine", "qiskit"),
    "qiskit-transpile": ("for_qiskit_passes", "Transpiler", "qiskit"),
    "qiskit-optimise": ("for_qiskit_passes", "Optimiser", "qiskit"),
    "aer-saved": ("for_aer", "Saved", "qiskit qiskit-aer"),
    "aer-plain": ("for_aer", "Plain", "qiskit qiskit-aer"),
    "aer-noise": ("for_aer", "Noisy", "qiskit qiskit-aer"),
    "cirq-tableau": ("for_cirq", "Tableau", "cirq-core"),
    "cirq-ch": ("for_cirq", "ChForm", "cirq-core"),
    "abp-graph": ("for_abp", "Graph", "abp"),
    "clifft-sampler": ("for_clifft", "Sampler", "clifft"),
    "tsim-sampler": ("for_tsim", "Sampler", "bloqade-tsim"),
    "pytket-clifford": ("for_pytket", "CliffordSimp", "pytket"),
    "pytket-greedy": ("for_pytket", "GreedyPauliSimp", "pytket"),
    "pytket-redundancies": ("for_pytket", "RemoveRedundancies", "pytket"),
    "pytket-resynthesis": ("for_pytket", "Resynthesis", "pytket"),
    "pyzx-reduce": ("for_pyzx", "FullReduce", "pyzx"),
    "pyzx-peephole": ("for_pyzx", "Peephole", "pyzx"),
}
# The name that stands for several variants together. A package's passes are kept apart from its simulators.
_FAMILY = {
    name: name.partition("-")[0] + "-passes" * file.endswith("_passes") for name, (file, _, _) in _BUILT_IN.items()
}
_FAMILIES = list(dict.fromkeys(_FAMILY.values()))


@dataclass(frozen=True)
class Target:
    """One simulator under test, and how to start it."""

    name: str
    sim: str  # the value of --sim that names it alone
    command: tuple[str, ...]  # empty for our own three, which run in the harness's process
    install: str = ""  # for a built-in adapter: the packages that it needs
    is_program: bool = False
    is_shipped: bool = False  # its files were sent here from another machine
    environment: tuple[tuple[str, str], ...] = ()

    def program_digest(self) -> str:
        """Return a hash of the files that an `exec:` command names. A Python adapter's host makes its own."""
        digest = hashlib.sha256()
        for word in (shutil.which(self.command[0]) or "", *self.command[1:]):
            if os.path.isfile(word) and os.access(word, os.R_OK):  # noqa: PTH113  (any word must be safe to try)
                digest.update(Path(word).read_bytes())
        return digest.hexdigest()[:16]


def home_folder(sim: str) -> Path:
    """Return the folder from which an adapter's own modules are imported."""
    where = sim.rpartition(":")[0]
    if not where.endswith(".py") or sim.startswith("exec:"):
        return Path.cwd().resolve()
    folder = Path(where).resolve().parent
    while (folder / "__init__.py").is_file() and folder.name.isidentifier():
        folder = folder.parent
    return folder


def is_built_in(sim: str) -> bool:
    """Tell whether a value of --sim names nothing but our own code and installed packages."""
    return sim in (*OURS, *_BUILT_IN, *_FAMILIES)


def targets(sim: str, python: str | None) -> list[Target]:
    """Return the variants that a value of --sim stands for."""
    if python and (sim in OURS or sim.startswith("exec:")):
        raise UsageError(f"--python applies to a Python adapter, not to --sim {sim}")
    if sim in OURS:
        return [Target(OUR_NAME, OUR_NAME, ())]
    if sim.startswith("exec:"):
        return [_program(sim)]
    if python and not shutil.which(python):
        raise UsageError(f"--python {python}: no such program. Give the path of a Python interpreter")

    def hosted(target: str) -> tuple[str, ...]:
        hidden = [str(_PROJECT_ROOT)] if python else []
        return (python or sys.executable, str(_HERE / "host.py"), target, *hidden)

    if is_built_in(sim):
        return [
            Target(name, name, hosted(f"{_HERE / 'builtin' / file}.py:{adapter}"), install)
            for name, (file, adapter, install) in _BUILT_IN.items()
            if sim in (name, _FAMILY[name])
        ]
    where, _, adapter = sim.rpartition(":")
    is_module = all(part.isidentifier() for part in where.split("."))
    if not (is_module or where.endswith(".py")) or not all(part.isidentifier() for part in adapter.split(".")):
        raise UsageError(
            f"--sim {sim!r}: expected path/to/file.py:Class, package.module:Class, exec:COMMAND, "
            f"or one of {', '.join((*OURS, *_FAMILIES))}"
        )
    if where.endswith(".py") and not Path(where).is_file():
        raise UsageError(f"--sim {sim}: there is no file {where}")
    return [Target(f"{Path(where).name}:{adapter}", sim, hosted(sim))]


def _program(sim: str) -> Target:
    try:
        command = shlex.split(sim.removeprefix("exec:"))
    except ValueError as error:
        raise UsageError(f"--sim {sim}: {error}") from None
    if not command or not shutil.which(command[0]):
        raise UsageError(f"--sim {sim}: no such program. Write exec:./program, with any arguments after it")
    return Target("exec:" + " ".join(Path(word).name for word in command), sim, tuple(command), is_program=True)
