"""The base of the classes that write an adapter's calls in its package's API."""

import re
from collections.abc import Iterator
from typing import ClassVar

from fuzz.core.reproduction import Call
from graphsim import ops

Instructions = list[tuple[str, list[int]]]
_LONGEST_COMMENT = 200
_WITH_AN_ANSWER = ("peek", "expectation", "stabilizers", "run", "error_model", "transform")


class Spelling:
    """A subclass has a method for each of the adapter's, which returns lines. An answer is the last of them.

    A simulator's state is called `sim`.
    """

    # Each import, by a word that shows that it is needed.
    modules: ClassVar[dict[str, str]] = {}

    def __init__(self, versions: dict[str, str], has_many_seeds: bool) -> None:
        self.versions, self._has_many_seeds, self._outcomes = versions, has_many_seeds, 0
        self.width, self.seed = 0, "seed"

    def imports(self, body: str) -> list[str]:
        """Return the imports that these lines need."""
        known = {"np": "import numpy as np", "pi": "from math import pi", **self.modules}
        return sorted({line for word, line in known.items() if re.search(rf"\b{word}\b", body)}, key=_import_order)

    def write(self, call: Call) -> str:
        """Return one call's lines, which print its answer."""
        if call.method == "new":
            self.width, seed = call.arguments
            self.seed = "seed" if self._has_many_seeds else str(seed)
            return self.new()
        if call.method in ("sample", "detect"):
            return self._shots(call.method, *call.arguments)
        *lines, last = getattr(self, call.method)(*call.arguments).splitlines()
        if call.method in ("measure", "measure_product"):
            last, self._outcomes = f'print("m{self._outcomes} =", int({last}))', self._outcomes + 1
        elif call.method in _WITH_AN_ANSWER:
            last = f"print({last})"
        comment = f"  # {call.expected}" * (0 < len(call.expected) <= _LONGEST_COMMENT)
        return "\n".join([*lines, last + comment])

    def _shots(self, method: str, circuit: str, shots: int, seed: int, columns: list[int]) -> str:
        self.seed = "seed" if self._has_many_seeds else str(seed)
        *lines, last = getattr(self, method)(circuit, shots).splitlines()
        parity = " ^ ".join(f"shots[:, {column}]" for column in columns)
        shown = f"parity = {parity}\nprint(parity[:20].astype(int), parity.mean())" if parity else "print(shots.shape)"
        return "\n".join([*lines, f"shots = np.array({last})", shown])

    def new(self) -> str:
        """Make a register of `width` qubits, with `seed`."""
        raise NotImplementedError

    def copy(self) -> str:
        """Keep a copy."""
        return "spare = sim.copy()"

    def switch(self) -> str:
        """Go on with the copy."""
        return "sim, spare = spare, sim"


def _import_order(line: str) -> tuple[bool, str]:
    return line.startswith("from"), line


def quoted(circuit: str) -> str:
    """Write a circuit's text as a string. It holds only names, numbers and targets."""
    return f'"""\n{circuit}"""' if circuit.count("\n") > 1 else f'"{circuit.strip()}"'


def listed(values: object) -> str:
    """Write the arguments of a call."""
    return ", ".join(map(str, values))  # type: ignore[call-overload]


def one_by_one(circuit: Instructions) -> Iterator[tuple[str, list[int]]]:
    """Yield each operation of these instructions. One that stim has no name for is used once."""
    for name, targets in circuit:
        size = int(ops.ARITY[ops.CODE[name]]) if name in ops.CODE else len(targets)
        yield from ((name, targets[start : start + size]) for start in range(0, len(targets), size))
