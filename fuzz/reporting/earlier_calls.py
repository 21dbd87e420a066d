"""The earlier calls that a bug needs, as Python."""

from collections.abc import Iterator, Sequence
from urllib.parse import unquote

from fuzz.core.history import EarlierCall

_ON_TEXT = {"sample": 2, "detect": 2, "error_model": 0, "transform": 0}  # with the numbers before each one's circuit


def _is_on_text(call: EarlierCall) -> bool:
    return call.operations[0].partition(" ")[0] in _ON_TEXT


def _statement(operation: str) -> str:
    """Write one operation of the line protocol as a call of the adapter. Text goes in only as a literal."""
    verb, *words = operation.split(" ")
    arguments: list[object] = [int(word) if word.isdigit() else word for word in words]
    if verb in _ON_TEXT:
        circuit = " ".join(words[_ON_TEXT[verb] :]).replace("|", "\n") + "\n"
        return f"adapter.{verb}({', '.join(map(ascii, [circuit, *arguments[: _ON_TEXT[verb]]]))})"
    if verb == "switch":
        return "sim, spare = spare, sim"
    if verb.isupper():
        verb, arguments = "apply", [verb, *arguments]
    elif verb == "own":
        verb, arguments = "apply", [unquote(words[0]), *arguments[1:]]
    elif verb == "run":
        instructions = (each.split() for each in " ".join(words).split(",") if each)
        arguments = [[(unquote(name), list(map(int, qubits))) for name, *qubits in instructions]]
    callee = {"new": "sim = Adapter", "copy": "spare = sim.copy"}.get(verb, f"sim.{verb}")
    return f"{callee}({', '.join(map(ascii, arguments))})"


def listing(calls: Sequence[EarlierCall]) -> Iterator[str]:
    """Yield the calls for a reader."""
    for call in calls:
        if call.times > 1:
            yield f"# {call.times:,} times:"
        yield from map(_statement, call.operations)


def source(calls: Sequence[EarlierCall]) -> list[str]:
    """Return the function `after_earlier_calls`, which makes them and then runs `experiment`."""
    is_on_text = any(map(_is_on_text, calls))
    lines = [
        "def after_earlier_calls(Adapter):",
        '    """The bug shows only after these calls, whatever they return."""',
    ]
    if is_on_text:
        lines.append("    adapter = Adapter()")
    for call in calls:
        lines += [f"    for _ in range({call.times}):", "        try:"]
        lines += [f"            {_statement(operation)}" for operation in call.operations]
        lines += ["        except Exception:", "            pass", "        yield"]
    return [*lines, f"    yield from experiment({'lambda: adapter' if is_on_text else 'Adapter'})"]
