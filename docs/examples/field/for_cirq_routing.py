"""Cirq's RouteCQC, onto a line of qubits."""

import cirq
import networkx as nx


class Routing:
    format = "cirq"
    gates = ("H", "S", "CX", "CZ", "M")
    max_qubits = 8

    def transform(self, circuit):
        line = nx.path_graph(cirq.GridQubit.rect(1, self.max_qubits))
        return cirq.RouteCQC(line).route_circuit(circuit)
