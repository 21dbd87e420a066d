"""An OpenQASM program's gates: its definitions, its modifiers, and the matrices that a call comes down to."""

from __future__ import annotations

import cmath
import functools
import math
from typing import Iterator, NamedTuple, Sequence

from .errors import LINE, Invalid, Unreadable
from .matrices import Gate, Matrix, gate_of, product
from .of_qasm_library import BUILT_IN, INCLUDES, Standard, added, controlled, identity, inverse, scaled
from .of_qasm_limits import LARGEST_FACTOR, MOST_NESTING, Budget
from .of_qasm_syntax import Call, Definition, Idle, Measure, Reset
from .of_qasm_values import Scope

# A defined gate on so few qubits is judged by its whole matrix, so the gates inside it need not be Clifford.
MOST_QUBITS_AS_A_WHOLE = 3
MOST_QUBITS_WITH_CONTROLS = 5  # of any matrix: those of c4x. Each further qubit takes four times as long
_LARGEST_ORDER = 96  # of a gate under a fractional power. That of T is 8, and that of rz(pi/4) is 16
_EXACT = 1e-9  # how close a power of a gate must come to the identity
_MOST_CACHED = 4096


class Defined:
    """A gate that the program defines. Each of its calls is bound to the gate that had the name at that time."""

    def __init__(self, definition: Definition, calls: list[tuple[Standard | Defined, Call]]) -> None:
        self.definition = definition
        self.calls = calls
        self.num_angles = len(definition.parameters)
        self.num_qubits = len(definition.qubits)
        self.size: int = 1 + sum(size_of(gate) for gate, _ in calls)
        self.depth: int = 1 + max((gate.depth for gate, _ in calls if isinstance(gate, Defined)), default=0)


class Use(NamedTuple):
    """A gate with its angles and modifiers worked out. Controls commute with powers, and `inv` is the power -1."""

    name: str
    gate: Standard | Defined
    angles: tuple[float, ...]
    controls: tuple[bool, ...]  # the value that each control qubit must have
    powers: tuple[float, ...]  # from the innermost


def size_of(gate: Standard | Defined) -> int:
    """Return how many calls one call of a gate makes, with itself."""
    return gate.size if isinstance(gate, Defined) else 1


class Gates:
    """The gates that a program has so far."""

    def __init__(self, scope: Scope, budget: Budget) -> None:
        self._scope = scope  # the global one, whose constants a gate's body can see
        self._budget = budget
        self._standard = dict(BUILT_IN)
        self._defined: dict[str, Defined] = {}
        self._matrix = functools.lru_cache(_MOST_CACHED)(self._compute_matrix)
        self._gate = functools.lru_cache(_MOST_CACHED)(lambda use: gate_of(self._matrix(use)[0]))

    def include(self, file: str) -> None:
        """Add the gates of a standard file."""
        if file not in INCLUDES:
            raise Unreadable(f'"{file}" is not read: only {", ".join(INCLUDES)} may be included. Paste its text in')
        self._standard.update(INCLUDES[file])

    def define(self, definition: Definition) -> None:
        """Add a gate. It hides one of the same name from an include, since exporters define some of those."""
        name = definition.name
        if name in self._defined or name in BUILT_IN:
            raise Invalid(f"the gate `{name}` is already defined")
        if _has_repeats(definition.parameters + definition.qubits):
            raise Invalid(f"the parameters and qubits of `{name}` need different names")
        if definition.body is None and name == "delay":  # Qiskit declares it as opaque
            return
        calls = []
        for statement in definition.body or ():
            try:
                if not isinstance(statement, (Call, Idle)):
                    error = Invalid if isinstance(statement, (Measure, Reset)) else Unreadable
                    raise error("a gate's body may hold only gates and barriers")
                for operand in statement.operands:
                    if operand.name not in definition.qubits or operand.subscript is not None:
                        raise Invalid(f"the body of `{name}` may act only on its own qubits, without an index")
                if isinstance(statement, Call):
                    require_different(statement.operands, statement.name)
                    calls.append((self._find(statement), statement))
            except Unreadable as error:
                raise type(error)(error.reason, statement.line, LINE) from None
        self._defined[name] = Defined(definition, calls)
        if self._defined[name].depth > MOST_NESTING:
            raise Unreadable(f"`{name}` calls gates that are nested deeper than the limit of {MOST_NESTING}")

    def use(self, call: Call, scope: Scope) -> Use:
        """Work out a call, apart from its qubits."""
        return _use(self._find(call), call, scope)

    def _find(self, call: Call) -> Standard | Defined:
        gate = self._defined.get(call.name) or self._standard.get(call.name)
        if gate is None:
            is_standard = call.name in INCLUDES["qelib1.inc"]
            hint = ': include "qelib1.inc" or "stdgates.inc"' if is_standard else " before this line"
            raise Invalid(f"the gate `{call.name}` is not defined{hint}")
        if len(call.arguments) != gate.num_angles:
            raise Invalid(f"`{call.name}` takes {gate.num_angles} parameter(s), and has {len(call.arguments)}")
        return gate

    def expand(self, use: Use, qubits: Sequence[int]) -> Iterator[tuple[str, Gate, Sequence[int]]]:
        """Yield the name, the matrix and the qubits of each gate that a call comes down to.

        A defined gate is taken apart if it is wide, or if it is no Clifford. Its parts may still be, together with the
        gates around it. The caller has paid for one pass through its body.
        """
        gate = use.gate
        qubits = qubits[: len(use.controls) + gate.num_qubits]  # gphase may name further qubits, to no effect
        if not isinstance(gate, Defined) or not all(power.is_integer() for power in use.powers):
            yield use.name, self._gate(use), qubits
            return
        is_narrow = gate.num_qubits <= MOST_QUBITS_AS_A_WHOLE and len(qubits) <= MOST_QUBITS_WITH_CONTROLS
        if is_narrow and (len(qubits) == 1 or self._gate(use).steps is not None):
            yield use.name, self._gate(use), qubits
            return
        exponent = math.prod(map(int, use.powers))
        self._budget.spend(max(0, abs(exponent) - 1) * gate.size)
        parts = self._parts(gate, use.angles)
        if exponent < 0:
            parts = [(part._replace(powers=(*part.powers, -1.0)), indices) for part, indices in reversed(parts)]
        controls, targets = qubits[: len(use.controls)], qubits[len(use.controls) :]
        for _ in range(abs(exponent)):
            for part, indices in parts:
                with_controls = part._replace(controls=use.controls + part.controls)
                yield from self.expand(with_controls, [*controls, *[targets[index] for index in indices]])

    def _parts(self, gate: Defined, angles: tuple[float, ...]) -> list[tuple[Use, list[int]]]:
        """Return the calls in a gate's body, each with its qubits as indices into the gate's own."""
        definition = gate.definition
        if definition.body is None:
            raise Unreadable(f"`{definition.name}` is opaque, so there is no telling what it does")
        scope = self._scope.inner(dict(zip(definition.parameters, angles)))
        index_of = {name: index for index, name in enumerate(definition.qubits)}
        return [(_use(part, call, scope), [index_of[each.name] for each in call.operands]) for part, call in gate.calls]

    def _compute_matrix(self, use: Use) -> tuple[Matrix, float]:
        """Return a call's matrix, and the largest factor by which powers have multiplied a rounding error in it."""
        gate = use.gate
        if gate.num_qubits + len(use.controls) > MOST_QUBITS_WITH_CONTROLS:
            raise Unreadable(
                f"with its modifiers, `{use.name}` needs a matrix on more than {MOST_QUBITS_WITH_CONTROLS} qubits"
            )
        magnification = 1.0
        if isinstance(gate, Defined):
            factors = []
            for part, indices in self._parts(gate, use.angles):
                factor, inner = self._matrix(part)
                factors.append((factor, indices[: len(part.controls) + part.gate.num_qubits]))
                magnification = max(magnification, inner)
            matrix = product(factors, gate.num_qubits)
        else:
            matrix = gate.matrix(*use.angles)
        for power in use.powers:
            magnification *= max(1.0, abs(power))
            if magnification > LARGEST_FACTOR:
                raise Unreadable(f"the exponents on `{use.name}` multiply to more than the limit of {LARGEST_FACTOR:,}")
            matrix = _whole_power(matrix, int(power)) if power.is_integer() else _fractional_power(matrix, power)
        return controlled(matrix, use.controls), magnification


def require_different(qubits: Sequence[object], name: str) -> None:
    """Raise Invalid if a gate is given one qubit twice."""
    if _has_repeats(qubits):
        raise Invalid(f"`{name}` is given the same qubit twice")


def _has_repeats(items: Sequence[object]) -> bool:
    return len(set(items)) < len(items)


def _use(gate: Standard | Defined, call: Call, scope: Scope) -> Use:
    controls: list[bool] = []
    powers: list[float] = []
    for name, argument in call.modifiers:
        if name in ("inv", "pow"):
            powers.insert(0, -1.0 if argument is None else scope.real(argument))
            continue
        count = 1 if argument is None else scope.integer(argument)
        if not 0 < count <= len(call.operands):
            raise Invalid(f"`{name}({count})` needs a count from 1 to the number of qubits that are given")
        controls += [name == "ctrl"] * count
    needed = len(controls) + gate.num_qubits
    if len(call.operands) < needed or (len(call.operands) > needed and gate.num_qubits):
        raise Invalid(f"`{call.name}` takes {needed} qubit(s) here, and has {len(call.operands)}")
    return Use(call.name, gate, tuple(map(scope.real, call.arguments)), tuple(controls), tuple(powers))


def _times(first: Matrix, second: Matrix) -> Matrix:
    columns = list(zip(*second))
    return tuple(tuple(sum([a * b for a, b in zip(row, column)]) for column in columns) for row in first)


def _whole_power(unitary: Matrix, exponent: int) -> Matrix:
    if exponent < 0:
        unitary = inverse(unitary)
    result = identity(len(unitary))
    for digit in f"{abs(exponent):b}":
        result = _times(result, result)
        if digit == "1":
            result = _times(result, unitary)
    return result


def _fractional_power(unitary: Matrix, exponent: float) -> Matrix:
    """Return the principal power, which takes each eigenvalue exp(iθ) with -π < θ ≤ π to exp(iθ·exponent).

    If Uⁿ is the identity, then each θ is a multiple of 2π/n. A discrete Fourier transform gives the polynomial that
    takes each such eigenvalue to its power, and that polynomial of U is the result.
    """
    powers = [identity(len(unitary))]
    following = unitary
    while any(abs(a - b) > _EXACT for rows in zip(following, powers[0]) for a, b in zip(*rows)):
        if len(powers) == _LARGEST_ORDER:
            raise Unreadable(
                f"a fractional `pow` needs a gate that is the identity after at most {_LARGEST_ORDER} uses"
            )
        powers.append(following)
        following = _times(following, unitary)
    order = len(powers)
    phases = [math.tau * (k if 2 * k <= order else k - order) / order for k in range(order)]
    coefficients = [sum(cmath.exp(1j * phase * (exponent - j)) for phase in phases) / order for j in range(order)]
    return functools.reduce(added, map(scaled, coefficients, powers))
