"""Cirq's insertion_sort_transformer, which sorts the operations that commute."""

import cirq


class InsertionSort:
    format = "cirq"

    def transform(self, circuit):
        return cirq.transformers.insertion_sort_transformer(circuit)
