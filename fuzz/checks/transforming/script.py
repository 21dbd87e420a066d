"""The body of a transformer's reproduce.py.

It cannot use `fuzz.equivalence`, so it lists some of the input's *flows*, such as "takes X0 to -Y0", and has
`fuzz.standalone.flows` check each one in the output.
"""

import contextlib
import itertools
from collections.abc import Iterator

import stim

from fuzz.checks.transforming.generation import source_of
from fuzz.circuits.text.source import Source
from fuzz.core.errors import UsageError
from fuzz.core.failure import Rate
from fuzz.core.reproduction import Call, Reproduction
from fuzz.core.settings import DETECTORS, EVERYTHING, CircuitFile
from fuzz.equivalence import lightest
from fuzz.equivalence.behaviour import Behaviour, Scope
from fuzz.equivalence.compare import compare
from fuzz.equivalence.differences import Difference, OtherError, records_of
from fuzz.equivalence.flow_words import Flow, describe, flows_of
from fuzz.equivalence.means import MOST_DRIFT
from fuzz.parts.reproducing.script import runs_to_confirm_fix
from fuzz.parts.text.case import TextCase, circuit_as_python
from graphsim import ops

_MOST_FLOWS = 64  # of a basis, that a script checks besides the witness
_SMALL_BASIS = 4  # with noise a basis does not fix all other flows, so every product of so few members is checked too
_ROUNDING = 1e-12  # what arithmetic in double precision may add to a mean
_TOO_FINE = "The error is too unlikely for this script's arithmetic to show. Use `graphsim replay`."


def reproduction(case: TextCase, preserves: str, output: tuple[str, ...] | None, rate: Rate) -> Reproduction:
    """Return a script that transforms the circuit, and checks the witness and the input's flows in the output."""
    runs = 1 if rate.steady else runs_to_confirm_fix(rate)
    source = [
        *circuit_as_python(case),
        "def run(transformer):",
        *(f"    {line}" for line in _checks_as_python(case, preserves, output)),
        "",
        "",
        "def experiment(Adapter):",
        "    transformer = Adapter()",
        f"    for _ in range({runs}):",
        "        yield run(transformer)",
        "",
        "",
        *_gates_as_python(),
    ]
    return Reproduction(source, parts=("flows", "outcomes"), calls=[Call(case.method, (case.text,))])


def _checks_as_python(case: TextCase, preserves: str, output: tuple[str, ...] | None) -> Iterator[str]:
    """Yield the lines that call the transformer, and check what its output reports and then each flow."""
    source = source_of(case.circuit)
    before = Behaviour(source, Scope.of(source, source, preserves))
    difference = _difference(source, output, preserves)
    scope = difference.pair[0].scope if difference else before.scope
    inputs = scope.qubits.tolist() if scope.has_inputs else []  # all other qubits start in |0⟩
    yield f"output = Circuit(transformer.transform(CIRCUIT), GATES, inputs={inputs})"
    yield from _shape_as_python(before)

    witness = _witness(difference) if difference else None
    for flow in filter(None, [witness, *map(_with_room, _basis(before))]):
        paulis = f"{'*'.join(flow.before)!r}, {'*'.join(flow.after)!r}"
        yield f"# The input {describe(flow)}."
        yield f"output.expect({paulis}, {flow.bits}, {flow.mean!r}, {flow.slack:.3g})"
    if isinstance(difference, OtherError) and not witness:
        yield f"raise CannotTell({_TOO_FINE!r})"


def _shape_as_python(before: Behaviour) -> Iterator[str]:
    listing, preserves = before.listing, before.scope.preserves
    shape = {} if preserves == DETECTORS else {"records": listing.num_measurements}
    if preserves in (DETECTORS, EVERYTHING):
        shape |= {"detectors": listing.num_detectors, "observables": listing.num_observables}
    for name, number in shape.items():
        yield f"expect('The number of {name}', output.{name}, {number})"
    if preserves == EVERYTHING:
        for index in range(listing.annotations.number):
            name = listing.annotation_name(index)
            records = str(records_of(before, index))
            yield f"expect('The records of {name}', str(output.records_of({name!r})), {records!r})"
        yield f"output.expect_nothing_beyond({before.scope.qubits.tolist()})"


def _difference(source: Source, output: tuple[str, ...] | None, preserves: str) -> Difference | None:
    """Return how the reported output differs from the input, if there is one that can be read."""
    if output is not None:
        with contextlib.suppress(UsageError):
            return compare(source, Source.read(CircuitFile("the output", "\n".join(output))), preserves).difference
    return None


def _with_room(flow: Flow) -> Flow:
    """Return a flow with all the slack that a right output may need."""
    return flow._replace(slack=min(2 * flow.slack, MOST_DRIFT) + _ROUNDING)


def _witness(difference: Difference) -> Flow | None:
    """Return a flow in which the reported output differs, with too little slack for that output to pass."""
    parity = difference.parity()
    if parity is None:
        return None
    right, wrong = (flows_of(each, [parity])[0] for each in difference.pair)
    if not right.mean:  # only the output has it, and it is known by the input that it has there
        right = wrong._replace(mean=0.0, slack=0.0)
    gap = abs(right.mean - wrong.mean if right.factors == wrong.factors else right.mean)
    return right._replace(slack=min(_with_room(right).slack, gap / 2))


def _basis(before: Behaviour) -> list[Flow]:
    """Return a basis of the input's flows, and in a small noisy circuit, all their products too."""
    basis = before.basis(is_reduced=True)
    number = min(basis.number, _MOST_FLOWS)
    table = lightest.members(basis, 0, number)
    members = [set(lightest.parity_at(table, place)) for place in range(number)]
    if before.listing.is_noisy and number <= _SMALL_BASIS:
        for member in list(members):
            members += [member ^ other for other in members if other != member]
    return flows_of(before, list(dict.fromkeys(tuple(sorted(member)) for member in members if member)))


def _gates_as_python() -> Iterator[str]:
    """Yield the lines of the table by which a script carries a Pauli backward through a gate."""
    yield "# What the inverse of each gate makes of X and Z on each of its qubits."
    yield "GATES = {"
    for name in itertools.compress(ops.NAMES, ops.IS_GATE):
        inverse = stim.Tableau.from_named_gate(name).inverse()
        images = []
        for qubit in range(len(inverse)):
            images += [str(inverse.x_output(qubit)), str(inverse.z_output(qubit))]
        yield f"    {name!r}: {images},"
    yield "}"
