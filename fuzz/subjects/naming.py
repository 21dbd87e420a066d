"""Turning the options --sim and --python into the commands that start subjects.

A value of --sim is one of:

- a name of the reference simulators;
- a built-in adapter such as `stim-steps`, or a family of them such as `stim`;
- a Python adapter, as `path/to/file.py:Class` or `package.module:Class`;
- `exec:COMMAND`, for a program that speaks the line protocol.
"""

import hashlib
import os
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from fuzz.core.errors import UsageError
from fuzz.core.settings import DEFAULT_SIM

REFERENCE_NAMES = (DEFAULT_SIM, "chp")  # the values of --sim that select the reference simulators
_HERE = Path(__file__).parent
_PROJECT_ROOT = _HERE.parents[1]


class _BuiltIn(NamedTuple):
    """Where a built-in adapter is, and what it needs."""

    module: str  # in the folder builtin/
    class_name: str
    install: str  # the arguments of `pip install`


_BUILT_IN = {
    "stim-steps": _BuiltIn("for_stim", "Steps", "stim"),
    "stim-circuit": _BuiltIn("for_stim", "Circuit", "stim"),
    "stim-sampler": _BuiltIn("for_stim", "Sampler", "stim"),
    "stim-tableau": _BuiltIn("for_stim", "NoisyTableau", "stim"),
    "stim-m2d": _BuiltIn("for_stim", "Converter", "stim"),
    "stim-decomposed": _BuiltIn("for_stim_passes", "Decomposed", "stim"),
    "stim-feedback": _BuiltIn("for_stim_passes", "InlinedFeedback", "stim"),
    "stim-synthesis": _BuiltIn("for_stim_passes", "Synthesis", "stim"),
    "stim-graph": _BuiltIn("for_stim_passes", "GraphState", "stim"),
    "qiskit-state": _BuiltIn("for_qiskit", "State", "qiskit"),
    "qiskit-greedy": _BuiltIn("for_qiskit_passes", "Greedy", "qiskit"),
    "qiskit-ag": _BuiltIn("for_qiskit_passes", "AaronsonGottesman", "qiskit"),
    "qiskit-bm": _BuiltIn("for_qiskit_passes", "BravyiMaslov", "qiskit"),
    "qiskit-layers": _BuiltIn("for_qiskit_passes", "Layers", "qiskit"),
    "qiskit-lnn": _BuiltIn("for_qiskit_passes", "OnALine", "qiskit"),
    "qiskit-transpile": _BuiltIn("for_qiskit_passes", "Transpiler", "qiskit"),
    "qiskit-optimise": _BuiltIn("for_qiskit_passes", "Optimiser", "qiskit"),
    "aer-saved": _BuiltIn("for_aer", "Saved", "qiskit qiskit-aer"),
    "aer-plain": _BuiltIn("for_aer", "Plain", "qiskit qiskit-aer"),
    "aer-noise": _BuiltIn("for_aer", "Noisy", "qiskit qiskit-aer"),
    "cirq-tableau": _BuiltIn("for_cirq", "Tableau", "cirq-core"),
    "cirq-ch": _BuiltIn("for_cirq", "ChForm", "cirq-core"),
    "abp-graph": _BuiltIn("for_abp", "Graph", "abp"),
    "clifft-sampler": _BuiltIn("for_clifft", "Sampler", "clifft"),
    "tsim-sampler": _BuiltIn("for_tsim", "Sampler", "bloqade-tsim"),
    "pytket-clifford": _BuiltIn("for_pytket", "CliffordSimp", "pytket"),
    "pytket-greedy": _BuiltIn("for_pytket", "GreedyPauliSimp", "pytket"),
    "pytket-redundancies": _BuiltIn("for_pytket", "RemoveRedundancies", "pytket"),
    "pytket-resynthesis": _BuiltIn("for_pytket", "Resynthesis", "pytket"),
    "pyzx-reduce": _BuiltIn("for_pyzx", "FullReduce", "pyzx"),
    "pyzx-peephole": _BuiltIn("for_pyzx", "Peephole", "pyzx"),
}


def _family_of(name: str) -> str:
    """Return the name that selects a built-in adapter together with the other variants of its package.

    Where a package has both simulators and passes, the passes are a family of their own.
    """
    package = name.partition("-")[0]
    return f"{package}-passes" if _BUILT_IN[name].module.endswith("_passes") else package


_FAMILIES = list(dict.fromkeys(map(_family_of, _BUILT_IN)))


@dataclass(frozen=True)
class Target:
    """How to start one subject."""

    name: str
    sim: str  # the value of --sim that selects this subject and no other variant
    command: tuple[str, ...]  # empty for the reference simulators, which run in the harness's process
    install: str = ""  # for a built-in adapter: the packages that it needs
    is_program: bool = False  # whether it was given as exec:COMMAND
    is_shipped: bool = False  # whether its files were sent to this worker from another machine
    environment: tuple[tuple[str, str], ...] = ()  # variables to add to its environment

    @property
    def is_built_in(self) -> bool:
        """Whether the subject is one of the adapters that come with graphsim."""
        return bool(self.install)

    def program_digest(self) -> str:
        """Return a hash of the program that an `exec:` command runs, and of any files among its arguments.

        A Python adapter's digest is made in its own process, by hosted/provenance.py.
        """
        program, *arguments = self.command
        digest = hashlib.sha256()
        for word in (shutil.which(program) or "", *arguments):
            if os.path.isfile(word) and os.access(word, os.R_OK):  # noqa: PTH113  (any word must be safe to try)
                digest.update(Path(word).read_bytes())
        return digest.hexdigest()[:16]


def home_folder(sim: str) -> Path:
    """Return the folder from which an adapter's own modules are imported.

    For an adapter that is given as a file, that is the nearest folder around the file that is no package. For any
    other subject, it is the current folder.
    """
    location = sim.rpartition(":")[0]
    if not location.endswith(".py") or sim.startswith("exec:"):
        return Path.cwd().resolve()
    folder = Path(location).resolve().parent
    while (folder / "__init__.py").is_file() and folder.name.isidentifier():
        folder = folder.parent
    return folder


def is_built_in(sim: str) -> bool:
    """Return whether a value of --sim selects the reference simulators or built-in adapters, and so no user's file."""
    return sim in (*REFERENCE_NAMES, *_BUILT_IN, *_FAMILIES)


def targets(sim: str, python: str | None) -> list[Target]:
    """Return a target for each subject that --sim selects. Only a family of built-in adapters has more than one.

    `python` is the interpreter for a Python adapter, or None for the harness's own.
    """
    if python and (sim in REFERENCE_NAMES or sim.startswith("exec:")):
        raise UsageError(f"--python applies to a Python adapter, not to --sim {sim}")
    if sim in REFERENCE_NAMES:
        return [Target(name=DEFAULT_SIM, sim=DEFAULT_SIM, command=())]
    if sim.startswith("exec:"):
        return [_program_target(sim)]
    if python and not shutil.which(python):
        raise UsageError(f"--python {python}: no such program. Give the path of a Python interpreter")
    if is_built_in(sim):
        return [_built_in_target(name, python) for name in _BUILT_IN if sim in (name, _family_of(name))]
    return [_adapter_target(sim, python)]


def _host_command(adapter: str, python: str | None) -> tuple[str, ...]:
    """Return the command that serves an adapter, which is given as FILE.py:Class or module:Class."""
    host = str(_HERE / "host.py")
    if not python:
        return (sys.executable, host, adapter)
    # Another interpreter has packages of its own, which those of this project must not hide.
    return (python, host, adapter, str(_PROJECT_ROOT))


def _built_in_target(name: str, python: str | None) -> Target:
    module, class_name, install = _BUILT_IN[name]
    command = _host_command(f"{_HERE / 'builtin' / module}.py:{class_name}", python)
    return Target(name=name, sim=name, command=command, install=install)


def _adapter_target(sim: str, python: str | None) -> Target:
    location, _, class_name = sim.rpartition(":")
    is_file = location.endswith(".py")
    if not (is_file or _is_dotted_name(location)) or not _is_dotted_name(class_name):
        raise UsageError(
            f"--sim {sim!r}: expected path/to/file.py:Class, package.module:Class, exec:COMMAND, "
            f"or one of {', '.join((*REFERENCE_NAMES, *_FAMILIES))}"
        )
    if is_file and not Path(location).is_file():
        raise UsageError(f"--sim {sim}: there is no file {location}")
    return Target(name=f"{Path(location).name}:{class_name}", sim=sim, command=_host_command(sim, python))


def _is_dotted_name(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))


def _program_target(sim: str) -> Target:
    try:
        command = shlex.split(sim.removeprefix("exec:"))
    except ValueError as error:
        raise UsageError(f"--sim {sim}: {error}") from None
    if not command or not shutil.which(command[0]):
        raise UsageError(f"--sim {sim}: no such program. Write exec:./program, with any arguments after it")
    name = "exec:" + " ".join(Path(word).name for word in command)
    return Target(name=name, sim=sim, command=tuple(command), is_program=True)
