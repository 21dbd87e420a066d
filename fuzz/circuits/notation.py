"""Shows circuits to people: a stream's operations as lines of stim, and circuits of both families as pictures."""

import re
from typing import Any

import numpy as np
import stim

from fuzz.circuits import text
from fuzz.circuits.text import editing
from graphsim import ops
from graphsim.ops import CODE, KIND, Stream

_CONTROL_TAGS = {"COPY": "spare = copy()", "SWITCH": "switch to the spare", "REBUILD": "convert and back"}
# A picture shows only as much as fits a page.
_ROWS_DRAWN = 40
_QUBITS_DRAWN = 24
# Pixels that are added on the left of a picture, where stim leaves no space for a label such as "q1024".
_LABEL_MARGIN = 40


def as_stim(operation: list[Any]) -> str:
    """Return one item of `Stream.operations` as a line of stim.

    Stim has no instruction for a postselection, a peek or a control row. Each is written as a tag, which stim
    ignores, on the nearest instruction that it has: `MZ[postselect 1] 0`, for example.
    """
    name, *targets = operation
    kind = KIND[CODE[name]]
    if kind == ops.POSTSELECT:
        qubit, outcome = targets
        return f"M{name.removeprefix('POSTSELECT_')}[postselect {outcome}] {qubit}"
    if kind == ops.PEEK:
        (qubit,) = targets
        return f"I[peek {name.removeprefix('PEEK_')}] {qubit}"
    if kind == ops.CONTROL:
        return f"TICK[{_CONTROL_TAGS.get(name, 'compare')}]"
    separator = "*" if name == "MPP" else " "
    return f"{name} {separator.join(map(str, targets))}"


def picture(stream: Stream) -> str:
    """Return SVG of a stream's last operations, on just the qubits that they use."""
    shown = stream[-_ROWS_DRAWN:]
    while len(shown) > 1 and len(shown.qubits()) > _QUBITS_DRAWN:
        shown = shown[1:]
    used = shown.qubits()
    packed = shown.relabel(used, np.arange(len(used)))
    return _timeline_svg([as_stim(operation) for operation in packed.operations()], used.tolist())


def picture_of_text(circuit: text.Circuit) -> str:
    """Return SVG of a text circuit's first operations, on just the qubits that they use."""
    shown = editing.split(circuit)[:_ROWS_DRAWN]
    # A loop is one item, however large its body, so the size needs a limit too.
    while shown and (len(text.qubits(shown)) > _QUBITS_DRAWN or text.size(shown) > 2 * _ROWS_DRAWN):
        shown = shown[:-1]
    return _timeline_svg(list(text.as_lines(text.packed(shown))), text.qubits(shown))


def _timeline_svg(lines: list[str], qubits: list[int]) -> str:
    """Draw lines of stim that act on qubits 0, 1, …, and label those wires with the numbers in `qubits`."""
    if not qubits:
        lines = ["I 0", *lines]
    svg = str(stim.Circuit("\n".join(lines)).diagram("timeline-svg"))
    labels = dict(enumerate(qubits))

    def true_label(match: re.Match[str]) -> str:
        wire = int(match[1])
        return f">q{labels.get(wire, wire)}<"

    return _with_margin_and_background(re.sub(r">q(\d+)<", true_label, svg)) + "\n"


def _with_margin_and_background(svg: str) -> str:
    view_box, *_ = re.findall(r'viewBox="([^"]*)"', svg)
    x, y, width, height = map(int, view_box.split())
    x -= _LABEL_MARGIN
    width += _LABEL_MARGIN
    frame = f'viewBox="{x} {y} {width} {height}" width="{width}" style="background:white"'
    return re.sub(r'viewBox="[^"]*"', frame, svg, count=1)
