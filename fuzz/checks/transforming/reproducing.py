"""A transformer's failure as Python."""

import contextlib
from collections.abc import Iterator

import stim

from fuzz.circuits import text
from fuzz.core.errors import UsageError
from fuzz.core.finding import Rate
from fuzz.core.reproduction import Call, Reproduction
from fuzz.core.settings import DETECTORS, OPERATION, CircuitFile
from fuzz.equivalence.behaviour import Behaviour
from fuzz.equivalence.compare import compare
from fuzz.parts.reproducing.script import runs_to_see
from fuzz.parts.text.case import TextCase, circuit_as_python, read_file
from graphsim import ops
from oracle.distribution import Parities

_MOST_FLOWS = 64  # besides the witness
_ALL_SUMS_UP_TO = 4  # members of a basis: with noise, those alone do not say all
_ARITHMETIC = 1e-12


def reproduction(case: TextCase, preserves: str, output: tuple[str, ...] | None, rate: Rate) -> Reproduction:
    """Transform the circuit, and compare what the output does to the witness and to the input's flows."""
    before = Behaviour(case.circuit, text.qubits(case.circuit), preserves)
    inputs = text.qubits(case.circuit) if preserves == OPERATION else []
    shape = {"records": before.num_records}
    if preserves == DETECTORS:
        shape = {"detectors": before.law.num_detectors, "observables": before.law.num_observables}
    lines = [f"output = Circuit(transformer.transform(CIRCUIT), GATES, inputs={inputs})"]
    lines += [f"expect('The number of {name}', output.{name}, {number})" for name, number in shape.items()]
    for parity in dict.fromkeys(_parities(before, case, output)):
        flow, slack = before.flow(parity), 2 * float(before.means(Parities.of([parity])).slack[0]) + _ARITHMETIC
        parts = f"{'*'.join(flow.before)!r}, {'*'.join(flow.after)!r}, {flow.bits}"
        lines += [f"# The input {before.describe(parity)}.", f"output.expect({parts}, {flow.mean!r}, {slack:.3g})"]
    source = [
        *circuit_as_python(case),
        "def run(transformer):",
        *(f"    {line}" for line in lines),
        *("", "", "def experiment(Adapter):", "    transformer = Adapter()"),
        f"    for _ in range({1 if rate.steady else runs_to_see(rate)}):",
        "        yield run(transformer)",
        *("", "", "# What the inverse of each gate makes of X and Z on each of its qubits.", *_gates()),
    ]
    return Reproduction(source, ("flows", "outcomes"), [Call(case.method, (case.text,))])


def _parities(before: Behaviour, case: TextCase, output: tuple[str, ...] | None) -> Iterator[tuple[int, ...]]:
    with contextlib.suppress(UsageError, ValueError):  # the output may be no circuit
        after = read_file(CircuitFile("the output", "\n".join(output or ())))
        if output is not None and (witness := compare(case.circuit, after, before.preserves).parity):
            yield witness
    members = [set(before.basis.one(k)) for k in range(min(before.basis.number, _MOST_FLOWS))]
    if before.law.sites and len(members) <= _ALL_SUMS_UP_TO:
        for member in list(members):
            members += [member ^ other for other in members if other != member]
    yield from (tuple(sorted(member)) for member in members if member)


def _gates() -> Iterator[str]:
    yield "GATES = {"
    for name in (name for name, is_gate in zip(ops.NAMES, ops.IS_GATE, strict=True) if is_gate):
        inverse = stim.Tableau.from_named_gate(name).inverse()
        images = [str(image(q)) for q in range(len(inverse)) for image in (inverse.x_output, inverse.z_output)]
        yield f"    {name!r}: {images},"
    yield "}"
