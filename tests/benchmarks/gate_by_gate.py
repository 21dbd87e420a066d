"""Times one call for each gate, on whichever `graphsim` this interpreter has: ours, or the paper's C++ code.

Reads the number of qubits and then a circuit on standard input, and prints seconds.
"""

import sys
import time

import graphsim


def seconds(num_qubits, text):
    started = time.perf_counter()
    register = graphsim.GraphRegister(num_qubits)
    spent = time.perf_counter() - started

    names = (
        ("hadamard", "phaserot", "bitflip", "cphase", "cnot")
        if hasattr(register, "cnot")
        else ("H", "S", "X", "CZ", "CX")
    )
    methods = {gate: getattr(register, name) for gate, name in zip(("H", "S", "X", "CZ", "CX"), names, strict=True)}

    def reset(qubit):
        if register.measure(qubit):
            methods["X"](qubit)

    methods |= {"M": register.measure, "R": reset, "MR": reset}
    calls = []
    for name, *words in map(str.split, text.splitlines()):
        targets, arity = list(map(int, words)), 2 if name[0] == "C" else 1
        calls += [(methods[name], tuple(targets[k : k + arity])) for k in range(0, len(targets), arity)]
    started = time.perf_counter()
    for method, qubits in calls:
        method(*qubits)
    return spent + time.perf_counter() - started


if __name__ == "__main__":
    seconds(2, "H 0\nCX 0 1\nM 0")  # loads our kernels
    print(seconds(int(sys.stdin.readline()), sys.stdin.read()))
