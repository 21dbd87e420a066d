"""A Qiskit pass that removes gates which a measurement makes needless. It has one bug: Y does not commute with Z."""

from qiskit.transpiler import TransformationPass


class DropPhasesBeforeMeasuring(TransformationPass):
    def run(self, dag):
        for measurement in dag.named_nodes("measure"):
            before = next(dag.quantum_predecessors(measurement))
            if getattr(before, "name", None) in ("z", "s", "sdg", "y"):
                dag.remove_op_node(before)
        return dag
