"""Cirq's API."""

from typing import ClassVar

from fuzz.reporting.snippets.spelling import Instructions, Spelling, listed, one_by_one

# What is not `cirq.` and the same name.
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
    return f"{_GATES.get(gate, f'cirq.{gate}')}({listed(f'q[{qubit}]' for qubit in qubits)})"


class _Cirq(Spelling):
    modules: ClassVar = {"cirq": "import cirq"}

    @property
    def is_early(self) -> bool:
        """Whether this release has no simulation states."""
        return self.versions.get("cirq-core", self.versions.get("cirq", "")).startswith("0.")

    def imports(self, body: str) -> list[str]:
        needed = ["import importlib.abc  # this release of Cirq uses it without importing it"] * self.is_early
        return needed + super().imports(body)

    def new(self) -> str:
        return f"q, rng = cirq.LineQubit.range({self.width}), np.random.RandomState({self.seed})"


class _Tableau(_Cirq):
    def new(self) -> str:
        state = f"cirq.CliffordTableauSimulationState(tableau=cirq.CliffordTableau({self.width}), qubits=q, prng=rng)"
        early = "cirq.CliffordState({qubit: qubit.x for qubit in q})"
        return f"{super().new()}\nsim = {early if self.is_early else state}"

    def apply(self, gate: str, *qubits: int) -> str:
        return ("sim.apply_unitary({})" if self.is_early else "cirq.act_on({}, sim)").format(_operation(gate, qubits))

    def measure(self, qubit: int, _basis: str) -> str:
        return (
            "sim.perform_measurement([q[{}]], rng)[0]" if self.is_early else "sim.tableau.measure([{}], rng)[0]"
        ).format(qubit)

    def stabilizers(self) -> str:
        return "*sim.tableau.stabilizers()"


class _ChForm(_Cirq):
    def run(self, circuit: Instructions) -> str:
        lines, keys = ["operations = ["], 0
        for name, qubits in one_by_one(circuit):
            lines.append(
                f'    cirq.measure(q[{qubits[0]}], key="m{keys}"),'
                if name == "M"
                else f"    {_operation(name, qubits)},"
            )
            keys += name == "M"
        lines += ["]", "circuit = cirq.Circuit([cirq.Moment([each]) for each in operations])"]
        return "\n".join([*lines, "cirq.CliffordSimulator(seed=rng).simulate(circuit, qubit_order=q).measurements"])


SPELLINGS: dict[str, type[Spelling]] = {"cirq-tableau": _Tableau, "cirq-ch": _ChForm}
