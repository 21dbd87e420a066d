from my_qiskit_pass import DropPhasesBeforeMeasuring

from graphsim.testing import check


class Adapter:
    format = "qiskit"

    def transform(self, circuit):
        return DropPhasesBeforeMeasuring()(circuit)


def test_the_pass_keeps_what_circuits_do():
    check(Adapter, seed=1, operations=20_000)
