"""Streams in stim's language, and as pictures."""

import re
from typing import Any

import numpy as np
import stim

from fuzz.circuits import text
from fuzz.circuits.text import editing
from graphsim import ops
from graphsim.ops import CODE, KIND, Stream

_CONTROL_TAGS = {"COPY": "spare = copy()", "SWITCH": "switch to the spare", "REBUILD": "convert and back"}
_ROWS_DRAWN, _QUBITS_DRAWN = 40, 24  # what fits a page
_LABEL_ROOM = 40  # pixels


def as_stim(operation: list[Any]) -> str:
    """Return one operation as a line. What stim has no word for stands in a tag, which stim ignores."""
    name, *targets = operation
    kind = KIND[CODE[name]]
    if kind == ops.POSTSELECT:
        return f"M{name[-1]}[postselect {targets[1]}] {targets[0]}"
    if kind == ops.PEEK:
        return f"I[peek {name[-1]}] {targets[0]}"
    if kind == ops.CONTROL:
        return f"TICK[{_CONTROL_TAGS.get(name, 'compare')}]"
    return f"{name} {('*' if name == 'MPP' else ' ').join(map(str, targets))}"


def picture(stream: Stream) -> str:
    """Return SVG of the last operations, on just the qubits that they use."""
    stream = stream[-_ROWS_DRAWN:]
    while len(stream) > 1 and len(stream.qubits()) > _QUBITS_DRAWN:
        stream = stream[1:]
    used = stream.qubits()
    return _drawn([as_stim(each) for each in stream.relabel(used, np.arange(len(used))).operations()], used.tolist())


def picture_of_text(circuit: text.Circuit) -> str:
    """Return SVG of a circuit's first operations, on just the qubits that they use."""
    single = editing.split(circuit)[:_ROWS_DRAWN]
    while single and (len(text.qubits(single)) > _QUBITS_DRAWN or text.size(single) > 2 * _ROWS_DRAWN):
        single = single[:-1]
    return _drawn(list(text.as_lines(text.packed(single))), text.qubits(single))


def _drawn(lines: list[str], qubits: list[int]) -> str:
    svg = str(stim.Circuit("\n".join(["I 0", *lines] if not qubits else lines)).diagram("timeline-svg"))
    labels = dict(enumerate(qubits))
    svg = re.sub(r">q(\d+)<", lambda label: f">q{labels.get(int(label[1]), label[1])}<", svg)
    # Stim draws on no background, and leaves no room for a long label.
    x, y, width, height = map(int, re.findall(r'viewBox="([^"]*)"', svg)[0].split())
    x, width = x - _LABEL_ROOM, width + _LABEL_ROOM
    frame = f'viewBox="{x} {y} {width} {height}" width="{width}" style="background:white"'
    return re.sub(r'viewBox="[^"]*"', frame, svg, count=1) + "\n"
