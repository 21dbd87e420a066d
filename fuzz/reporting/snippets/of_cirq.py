"""Snippets in Cirq's API, for the adapters in for_cirq.py."""

from typing import ClassVar

from fuzz.reporting.snippets.spelling import Instructions, Spelling, listed, one_by_one

# The gates that are not simply `cirq.` followed by their name.
_GATES = {
    "S_DAG": "(cirq.S**-1)",
    "CX": "cirq.CNOT",
    "R": "cirq.reset",
    **{f"SQRT_{axis}": f"(cirq.{axis}**0.5)" for axis in ("X", "Y", "XX", "ZZ")},
    **{f"SQRT_{axis}_DAG": f"(cirq.{axis}**-0.5)" for axis in "XY"},
    **{power: f"(cirq.{power})" for power in ("Y**1.5", "H**3", "CZ**-1")},
    "rz(3pi/2)": "cirq.rz(3 * pi / 2)",
    "PhasedXZ(0.5,0.5,0)": "cirq.PhasedXZGate(x_exponent=0.5, z_exponent=0.5, axis_phase_exponent=0)",
}


def _operation(gate: str, qubits: tuple[int, ...] | list[int]) -> str:
    cirq_gate = _GATES.get(gate, f"cirq.{gate}")
    operands = listed(f"q[{qubit}]" for qubit in qubits)
    return f"{cirq_gate}({operands})"


class _Cirq(Spelling):
    modules: ClassVar = {"cirq": "import cirq"}

    @property
    def is_before_1_0(self) -> bool:
        """Whether the bug was found in a release before 1.0, for which the adapter uses the older API."""
        return self.versions.get("cirq-core", self.versions.get("cirq", "")).startswith("0.")

    def imports(self, body: str) -> list[str]:
        lines = super().imports(body)
        if self.is_before_1_0:
            lines.insert(0, "import importlib.abc  # this release of Cirq uses it without importing it")
        return lines

    def new(self) -> str:
        return f"q, rng = cirq.LineQubit.range({self.width}), np.random.RandomState({self.seed})"


class _Tableau(_Cirq):
    def new(self) -> str:
        if self.is_before_1_0:
            state = "cirq.CliffordState({qubit: qubit.x for qubit in q})"
        else:
            tableau = f"cirq.CliffordTableau({self.width})"
            state = f"cirq.CliffordTableauSimulationState(tableau={tableau}, qubits=q, prng=rng)"
        return f"{super().new()}\nsim = {state}"

    def apply(self, gate: str, *qubits: int) -> str:
        if self.is_before_1_0:
            return f"sim.apply_unitary({_operation(gate, qubits)})"
        return f"cirq.act_on({_operation(gate, qubits)}, sim)"

    def measure(self, qubit: int, _basis: str) -> str:
        if self.is_before_1_0:
            return f"sim.perform_measurement([q[{qubit}]], rng)[0]"
        return f"sim.tableau.measure([{qubit}], rng)[0]"

    def stabilizers(self) -> str:
        return "*sim.tableau.stabilizers()"


class _ChForm(_Cirq):
    def run(self, circuit: Instructions) -> str:
        lines = ["operations = ["]
        measurements = 0
        for name, qubits in one_by_one(circuit):
            if name == "M":
                lines.append(f'    cirq.measure(q[{qubits[0]}], key="m{measurements}"),')
                measurements += 1
            else:
                lines.append(f"    {_operation(name, qubits)},")
        lines += ["]", "circuit = cirq.Circuit([cirq.Moment([each]) for each in operations])"]
        return "\n".join([*lines, "cirq.CliffordSimulator(seed=rng).simulate(circuit, qubit_order=q).measurements"])


SPELLINGS: dict[str, type[Spelling]] = {"cirq-tableau": _Tableau, "cirq-ch": _ChForm}
