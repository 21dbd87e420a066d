"""Writes as Python the earlier calls without which a bug does not show.

A finding holds those calls as operations of the line protocol, such as "measure 3 Z". Reports list them as calls of the
adapter, such as `sim.measure(3, 'Z')`, and reproduce.py runs them. Text from an operation only ever becomes a literal.
"""

from collections.abc import Iterator, Sequence
from urllib.parse import unquote

from fuzz.core.history import EarlierCall

# The methods that take a circuit as text, each with how many numbers (shots and seed) come before it in an operation.
_NUMBERS_BEFORE_CIRCUIT = {"sample": 2, "detect": 2, "error_model": 0, "transform": 0}


def _takes_text(call: EarlierCall) -> bool:
    verb, _, _ = call.operations[0].partition(" ")
    return verb in _NUMBERS_BEFORE_CIRCUIT


def _call(function: str, *arguments: object) -> str:
    return f"{function}({', '.join(map(ascii, arguments))})"


def _statement(operation: str) -> str:
    """Write one operation of the line protocol as a Python statement."""
    verb, *words = operation.split(" ")
    arguments = [int(word) if word.isdigit() else word for word in words]
    if verb in _NUMBERS_BEFORE_CIRCUIT:
        numbers = _NUMBERS_BEFORE_CIRCUIT[verb]
        circuit = " ".join(words[numbers:]).replace("|", "\n") + "\n"
        return _call(f"adapter.{verb}", circuit, *arguments[:numbers])
    if verb.isupper():  # a gate, by stim's name
        return _call("sim.apply", verb, *arguments)
    match verb:
        case "own":  # a gate that stim has no name for
            return _call("sim.apply", unquote(words[0]), *arguments[1:])
        case "run":
            instructions = (instruction.split() for instruction in " ".join(words).split(",") if instruction)
            return _call("sim.run", [(unquote(name), list(map(int, qubits))) for name, *qubits in instructions])
        case "new":
            return _call("sim = Adapter", *arguments)
        case "copy":
            return "spare = sim.copy()"
        case "switch":
            return "sim, spare = spare, sim"
        case _:
            return _call(f"sim.{verb}", *arguments)


def listing(calls: Sequence[EarlierCall]) -> Iterator[str]:
    """Yield the calls as lines for a person to read."""
    for call in calls:
        if call.times > 1:
            yield f"# {call.times:,} times:"
        yield from map(_statement, call.operations)


def source(calls: Sequence[EarlierCall]) -> list[str]:
    """Return reproduce.py's function `after_earlier_calls`, which makes the calls and then runs `experiment`."""
    takes_text = any(map(_takes_text, calls))
    lines = [
        "def after_earlier_calls(Adapter):",
        '    """The bug shows only after these calls, whatever they return."""',
    ]
    if takes_text:
        lines.append("    adapter = Adapter()")
    for call in calls:
        lines += [f"    for _ in range({call.times}):", "        try:"]
        lines += [f"            {_statement(operation)}" for operation in call.operations]
        lines += ["        except Exception:", "            pass", "        yield"]
    # An adapter that takes text is made once, so the experiment must get the instance that has had the calls.
    constructor = "lambda: adapter" if takes_text else "Adapter"
    return [*lines, f"    yield from experiment({constructor})"]
