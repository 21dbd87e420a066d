"""What OpenQASM's names and expressions stand for: numbers, qubits, and bits that depend on measurements."""

from __future__ import annotations

import math
import operator
from collections import ChainMap
from typing import Any, Callable, NamedTuple, Sequence, Union

from .errors import Invalid, Unreadable
from .of_qasm_conditions import ALWAYS, NEVER, Condition, both
from .of_qasm_limits import LARGEST_FACTOR, LARGEST_INTEGER, Budget
from .of_qasm_syntax import Expression, Formula, Listed, Range, Reference, Selection


class Register(NamedTuple):
    """Some qubits or some bits, by their numbers in the order of declaration."""

    members: Sequence[int]
    is_quantum: bool
    is_single: bool  # `q[0]` is, and is repeated in a broadcast. A register of size 1 is not


class Bits(NamedTuple):
    """A value that depends on measurements: when each of its bits is 1, from the least significant."""

    conditions: Sequence[Condition]


Value = Union[int, float, Bits]

_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "ℇ": math.e}
_WIDEST_INTEGER = LARGEST_INTEGER.bit_length()


def _power(base: float, exponent: float) -> float:
    approximate = math.pow(base, exponent)  # overflows at once, where the exact power of integers could take hours
    is_whole = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0
    return base**exponent if is_whole else approximate


def _remainder(dividend: float, divisor: float) -> float:
    """Return the remainder with the sign of the dividend, as in C."""
    remainder = abs(dividend) % abs(divisor)
    return -remainder if dividend < 0 else remainder


def _as_integer(value: float, width: int, is_signed: bool) -> int:
    whole = int(value)
    if (whole if whole >= 0 else ~whole).bit_length() > width - is_signed or (whole < 0 and not is_signed):
        raise OverflowError
    return whole


def _as_angle(value: float, width: int = 64) -> float:
    """Return the nearest of the 2**width angles that divide a turn evenly."""
    steps = 2 ** min(width, 64)
    return round(value / math.tau * steps) % steps / steps * math.tau


# Operators and functions on numbers, by name and number of operands. A cast's second operand is its type's width.
_ON_NUMBERS: dict[tuple[str, int], Callable[..., Any]] = {
    ("-", 1): operator.neg,
    ("!", 1): operator.not_,
    ("+", 2): operator.add,
    ("-", 2): operator.sub,
    ("*", 2): operator.mul,
    ("/", 2): operator.truediv,
    **dict.fromkeys([("%", 2), ("mod", 2)], _remainder),
    ("**", 2): _power,
    ("==", 2): operator.eq,
    ("!=", 2): operator.ne,
    ("<", 2): operator.lt,
    ("<=", 2): operator.le,
    (">", 2): operator.gt,
    (">=", 2): operator.ge,
    ("&&", 2): lambda a, b: bool(a and b),
    ("||", 2): lambda a, b: bool(a or b),
    ("&", 2): operator.and_,
    ("|", 2): operator.or_,
    ("^", 2): operator.xor,
    ("<<", 2): lambda a, b: a << min(b, _WIDEST_INTEGER),
    (">>", 2): operator.rshift,
    **{(name, 1): getattr(math, name) for name in ("sin", "cos", "tan", "exp", "sqrt", "log", "floor")},
    **{(f"{arc}{name}", 1): getattr(math, f"a{name}") for name in ("sin", "cos", "tan") for arc in ("a", "arc")},
    ("ln", 1): math.log,
    ("ceiling", 1): math.ceil,
    ("bool", 1): bool,
    ("int", 1): int,
    ("int", 2): lambda value, width: _as_integer(value, width, is_signed=True),
    ("uint", 1): lambda value: _as_integer(value, _WIDEST_INTEGER, is_signed=False),
    ("uint", 2): lambda value, width: _as_integer(value, width, is_signed=False),
    ("float", 1): float,
    ("float", 2): lambda value, width: float(value),
    **dict.fromkeys([("angle", 1), ("angle", 2)], _as_angle),
}


class Scope:
    """The names that a statement can see, and the evaluation of expressions in them."""

    def __init__(self, bits: list[Condition], budget: Budget, names: ChainMap[str, Any] | None = None) -> None:
        self._bits = bits  # when each bit of the program is 1, as of the current statement
        self._budget = budget
        self._names: ChainMap[str, Any] = ChainMap({}, dict(_CONSTANTS)) if names is None else names

    def inner(self, names: dict[str, Value]) -> Scope:
        """Return the scope of a block, or of a gate's body, which starts with these names."""
        return Scope(self._bits, self._budget, self._names.new_child(names))

    def declare(self, name: str, meaning: Register | Value) -> None:
        """Add a name."""
        if name in self._names.maps[0]:
            raise Invalid(f"`{name}` is already declared")
        self._names[name] = meaning

    def _meaning(self, name: str) -> Any:
        for names in self._names.maps:
            if name in names:
                return names[name]
        raise Invalid(f"`{name}` is not declared")

    # Registers.

    def register(self, reference: Reference, is_quantum: bool) -> Register:
        """Return the qubits or the bits that are referred to."""
        name, subscript = reference
        whole = self._meaning(name)
        if not isinstance(whole, Register) or whole.is_quantum != is_quantum:
            raise Invalid(f"`{name}` stands where {'qubits' if is_quantum else 'bits'} are needed")
        if subscript is None:
            return whole
        if whole.is_single:
            raise Invalid(f"`{name}` is no register, so it takes no index")
        size = len(whole.members)

        def position(index: Expression) -> int:
            number = self.integer(index)
            if not -size <= number < size:
                raise Invalid(f"`{name}` has no index {number}: its size is {size}")
            return number % size

        if isinstance(subscript, Listed):
            return Register([whole.members[position(each)] for each in subscript.values], is_quantum, False)
        if not isinstance(subscript, Range):
            return Register([whole.members[position(subscript)]], is_quantum, True)
        step = self._step(subscript)
        first, last = (0, -1) if step > 0 else (-1, 0)
        start = position(first if subscript.start is None else subscript.start)
        end = position(last if subscript.end is None else subscript.end)
        members = _inclusive(whole.members[start], step, whole.members[end])
        if not members:
            raise Invalid(f"this slice of `{name}` is empty")
        return Register(members, is_quantum, False)

    def loop_values(self, selection: Selection) -> Sequence[Value]:
        """Return what a loop's variable runs through."""
        if isinstance(selection, Listed):
            return [self.value(each) for each in selection.values]
        if selection.start is None or selection.end is None:
            raise Invalid("a loop's range needs a start and an end")
        start, step, end = self.integer(selection.start), self._step(selection), self.integer(selection.end)
        self._budget.require((end - start) // step)
        return _inclusive(start, step, end)

    def _step(self, selection: Range) -> int:
        step = 1 if selection.step is None else self.integer(selection.step)
        if not step:
            raise Invalid("a range's step cannot be 0")
        return step

    # Expressions.

    def integer(self, expression: Expression) -> int:
        """Return an index, a size or a count."""
        value = self._number(self.value(expression, may_truncate=True))
        if not isinstance(value, int):
            raise Invalid(f"{value} stands where an integer is needed")
        if abs(value) > LARGEST_INTEGER:
            raise Unreadable("an integer is out of range")
        return value

    def real(self, expression: Expression) -> float:
        """Return an angle or an exponent."""
        value = self._number(self.value(expression))
        if not abs(value) <= LARGEST_FACTOR:
            raise Unreadable(f"an angle or exponent lies beyond the limit of ±{LARGEST_FACTOR:,}")
        return float(value)

    def condition(self, expression: Expression) -> Condition:
        """Return when an expression is true."""
        return self._is_true(self.value(expression, may_truncate=True))

    def value(self, expression: Expression, may_truncate: bool = False) -> Value:
        """Evaluate an expression.

        In version 3, `1/2` is 0. That is fine in an index, but whoever writes `1/2*pi` hardly means it, and readers
        disagree on it. So a division of integers must be exact unless `may_truncate` is set.
        """
        if isinstance(expression, Formula):
            name = expression.operator
            operands = [self.value(each, may_truncate or name in ("int", "uint")) for each in expression.operands]
            if any(isinstance(each, Bits) for each in operands):
                return self._on_bits(name, operands)
            return _on_numbers(name, operands, may_truncate)
        if not isinstance(expression, Reference):
            return expression
        meaning = self._meaning(expression.name)
        if isinstance(meaning, Register):
            if meaning.is_quantum:
                raise Invalid(f"`{expression.name}` names qubits, and stands where a value is needed")
            members = self.register(expression, is_quantum=False).members
            self._budget.spend(len(members))
            return Bits([self._bits[bit] for bit in members])
        if expression.subscript is not None:
            raise Unreadable(f"`{expression.name}` has an index, and only registers may")
        return meaning

    def _number(self, value: Value) -> float:
        if isinstance(value, Bits):
            raise Unreadable("a number depends on classical bits, and only the condition of an `if` may")
        return value

    def _is_true(self, value: Value) -> Condition:
        if not isinstance(value, Bits):
            return ALWAYS if value else NEVER
        if len(value.conditions) == 1:
            return value.conditions[0]
        return ALWAYS ^ self._all_zero(value.conditions)

    def _all_zero(self, conditions: Sequence[Condition]) -> Condition:
        result = ALWAYS
        for condition in sorted(conditions, key=lambda each: each != ALWAYS):  # a bit that is 1 decides it at once
            result = both(result, ALWAYS ^ condition, self._budget)
        return result

    def _on_bits(self, name: str, operands: list[Value]) -> Value:
        """Apply an operator to values of which one at least depends on measurements."""
        first = operands[0]
        if name in ("int", "uint") and isinstance(first, Bits):
            width = self._number(operands[1]) if len(operands) == 2 else math.inf
            if width < len(first.conditions):
                raise Invalid(f"{len(first.conditions)} bits do not fit into `{name}[{width}]`")
            return first
        if name == "~" and isinstance(first, Bits):
            return Bits([ALWAYS ^ condition for condition in first.conditions])
        if name in ("bool", "!"):
            return Bits([self._is_true(first) ^ (ALWAYS if name == "!" else NEVER)])
        if name in ("&&", "||"):
            return self._on_bits(name[0], [Bits([self._is_true(each)]) for each in operands])
        if name not in ("==", "!=", "^", "&", "|"):
            raise Unreadable(f"`{name}` is applied to classical bits. Only equality and logical operators may be")
        pairs = _side_by_side(*operands)
        if name == "&":
            return Bits([both(a, b, self._budget) for a, b in pairs])
        if name == "|":
            return Bits([a ^ b ^ both(a, b, self._budget) for a, b in pairs])
        differences = Bits([a ^ b for a, b in pairs])
        return differences if name == "^" else self._on_bits("!" if name == "==" else "bool", [differences])


def _inclusive(start: int, step: int, end: int) -> range:
    return range(start, end + (1 if step > 0 else -1), step)


def _on_numbers(name: str, operands: list[Any], may_truncate: bool) -> float:
    function = _ON_NUMBERS.get((name, len(operands)))
    if function is None:
        raise Unreadable(f"`{name}` is no known operator or function of {len(operands)} number(s)")
    try:
        result = function(*operands)
    except TypeError:
        hint = ". In version 3, a power is written `**`" if name == "^" else ""
        raise Invalid(f"`{name}` takes only integers{hint}") from None
    except (ValueError, ZeroDivisionError):
        raise Invalid(f"`{name}` is not defined for {' and '.join(map(str, operands))}") from None
    except OverflowError:
        result = math.inf
    if not math.isfinite(result) if isinstance(result, float) else abs(result) > LARGEST_INTEGER:
        raise Unreadable(f"the result of `{name}` is out of range")
    if name != "/" or not all(isinstance(each, int) for each in operands):
        return result
    dividend, divisor = operands
    if dividend % divisor and not may_truncate:
        raise Unreadable(
            f"{dividend}/{divisor} divides integers, which drops the remainder: write {dividend}.0/{divisor}"
        )
    return (dividend - _remainder(dividend, divisor)) // divisor


def _side_by_side(*operands: Value) -> list[tuple[Condition, Condition]]:
    """Pair the bits of two values, with the shorter padded by zeros."""
    sides = []
    for each in operands:
        if isinstance(each, Bits):
            sides.append(list(each.conditions))
        elif isinstance(each, int) and each >= 0:
            sides.append([ALWAYS if digit == "1" else NEVER for digit in reversed(f"{each:b}")])
        else:
            raise Unreadable(f"classical bits are combined with {each}. Only integers from 0 up may be")
    width = max(map(len, sides))
    first, second = (side + [NEVER] * (width - len(side)) for side in sides)
    return list(zip(first, second))
