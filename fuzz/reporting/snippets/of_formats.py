"""Snippets for transformers that have a `format`. The bridge for the format spells the circuit."""

import itertools
import keyword
from collections.abc import Callable
from typing import ClassVar

from fuzz.bridges import bridge_for
from fuzz.bridges.program import parse
from fuzz.core.reproduction import Adapter
from fuzz.reporting.snippets.spelling import Spelling, listed


def with_a_format(format_name: str, call: Callable[[int], str], needed: dict[str, str]) -> type[Spelling]:
    """Return the spelling of a transformer. `call` gives source that transforms `circuit`, for a number of qubits.

    `needed` has the imports that the call may need, as `Spelling.modules` does.
    """

    class Transformer(Spelling):
        modules: ClassVar = needed
        own_imports: tuple[str, ...] = ()  # of the source that builds the circuit

        def imports(self, body: str) -> list[str]:
            return list(dict.fromkeys([*self.own_imports, *super().imports(body)]))

        def transform(self, circuit: str) -> str:
            program = parse(circuit)
            source = bridge_for(format_name).source(program)
            self.own_imports = tuple(itertools.takewhile(lambda line: line.startswith(("import ", "from ")), source))
            lines = list(itertools.dropwhile(lambda line: not line, source[len(self.own_imports) :]))
            if program.qubits != list(range(len(program.qubits))):
                lines.insert(0, f"# The report numbers these qubits {listed(program.qubits)}.")
            return "\n".join([*lines, call(len(program.qubits))])

    return Transformer


def of_a_users_adapter(adapter: Adapter) -> type[Spelling] | None:
    """Return the spelling that calls the adapter itself, or None if it has no format."""
    if not adapter.format:
        return None
    outermost = adapter.name.partition(".")[0]
    words = [*adapter.module.split("."), *adapter.name.split(".")]
    if all(word.isidentifier() and not keyword.iskeyword(word) for word in words):
        needed = {outermost: f"from {adapter.module} import {outermost}"}
        return with_a_format(adapter.format, lambda _: f"{adapter.name}().transform(circuit)", needed)
    # No import statement can name it, as with my-pass.py.
    found = f"operator.attrgetter({adapter.name!a})(importlib.import_module({adapter.module!a}))"
    needed = {name: f"import {name}" for name in ("importlib", "operator")}
    return with_a_format(adapter.format, lambda _: f"{found}().transform(circuit)", needed)
