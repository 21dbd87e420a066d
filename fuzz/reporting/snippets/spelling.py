"""The base of the classes that write an adapter's calls in its package's API."""

import re
from collections.abc import Iterable, Iterator
from typing import ClassVar

from fuzz.core.reproduction import Call
from graphsim import ops

Instructions = list[tuple[str, list[int]]]  # names with their targets, as an adapter's `run` gets them

_LONGEST_COMMENT = 200  # characters. A longer expected answer is not put beside its call
_MEASURING = ("measure", "measure_product")
_WITH_AN_ANSWER = ("peek", "expectation", "stabilizers", "run", "error_model", "transform")
_GIVING_SHOTS = ("sample", "detect")


class Spelling:
    """Writes one snippet.

    A subclass has a method for each method of its adapter, with the same name. That method returns Python source of
    one or more lines. If the call has an answer, the last line is an expression for it, which `write` wraps in `print`.
    It may start with `*`, to print several values. In the source, the simulator is called `sim`.

    `versions` are those of the package in which the bug was found. With `has_many_seeds`, the snippet will be the body
    of a loop over the variable `seed`.
    """

    # The imports that a snippet may need, each under the word whose presence shows that it does.
    modules: ClassVar[dict[str, str]] = {}

    def __init__(self, versions: dict[str, str], has_many_seeds: bool) -> None:
        self.versions = versions
        self.width = 0  # the number of qubits
        self.seed = "seed"  # as source: a number, or the loop's variable
        self._has_many_seeds = has_many_seeds
        self._measurements = 0

    def imports(self, body: str) -> list[str]:
        """Return the import statements that a snippet's body needs."""
        known = {"np": "import numpy as np", "pi": "from math import pi", **self.modules}
        needed = {line for word, line in known.items() if re.search(rf"\b{word}\b", body)}
        return sorted(needed, key=_import_order)

    def write(self, call: Call) -> str:
        """Return the source for one call. It prints the call's answer, with the expected answer in a comment."""
        if call.method == "new":
            self.width, seed = call.arguments
            self._set_seed(seed)
            return self.new()
        if call.method in _GIVING_SHOTS:
            return self._write_shots(call.method, *call.arguments)
        *lines, last = getattr(self, call.method)(*call.arguments).splitlines()
        if call.method in _MEASURING:
            last = f'print("m{self._measurements} =", int({last}))'
            self._measurements += 1
        elif call.method in _WITH_AN_ANSWER:
            last = f"print({last})"
        if call.expected and len(call.expected) <= _LONGEST_COMMENT:
            last += f"  # {call.expected}"
        return "\n".join([*lines, last])

    def _set_seed(self, seed: int) -> None:
        self.seed = "seed" if self._has_many_seeds else str(seed)

    def _write_shots(self, method: str, circuit: str, shots: int, seed: int, columns: list[int]) -> str:
        """Return source that samples, and prints the parity of the wrong `columns`, or the shape if there are none."""
        self._set_seed(seed)
        *lines, last = getattr(self, method)(circuit, shots).splitlines()
        lines.append(f"shots = np.array({last})")
        if columns:
            lines.append("parity = " + " ^ ".join(f"shots[:, {column}]" for column in columns))
            lines.append("print(parity[:20].astype(int), parity.mean())")
        else:
            lines.append("print(shots.shape)")
        return "\n".join(lines)

    def new(self) -> str:
        """Return source that makes `sim`, a register of `width` qubits that is seeded with `seed`."""
        raise NotImplementedError

    def copy(self) -> str:
        """Return source that keeps a copy of `sim`."""
        return "spare = sim.copy()"

    def switch(self) -> str:
        """Return source that exchanges `sim` and its copy."""
        return "sim, spare = spare, sim"


def _import_order(line: str) -> tuple[bool, str]:
    return line.startswith("from"), line


def quoted(circuit: str) -> str:
    """Write a circuit's text as a Python string. It holds only names, numbers and targets, so it needs no escapes."""
    return f'"""\n{circuit}"""' if circuit.count("\n") > 1 else f'"{circuit.strip()}"'


def listed(values: Iterable[object]) -> str:
    """Join values with commas, as the arguments of a call."""
    return ", ".join(map(str, values))


def one_by_one(circuit: Instructions) -> Iterator[tuple[str, list[int]]]:
    """Split instructions into single operations: CX 0 1 2 3 becomes CX 0 1 and CX 2 3.

    A gate that stim has no name for is taken to act once, on all its targets.
    """
    for name, targets in circuit:
        arity = int(ops.ARITY[ops.CODE[name]]) if name in ops.CODE else len(targets)
        for start in range(0, len(targets), arity):
            yield name, targets[start : start + arity]
