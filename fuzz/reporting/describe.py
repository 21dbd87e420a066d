"""A record in words, as a circuit, and as a picture."""

import re
from typing import Any

import numpy as np
import stim

from fuzz.reporting.record import Record
from graphsim import ops
from graphsim.ops import CODE, KIND, Stream

_HEADLINES = {
    "state": "the state is wrong after {}",
    "outcome": "{} gives the wrong outcome",
    "randomness": "{} is wrong about whether its outcome is random",
    "exception": "{} raises an exception",
    "crash": "the process dies in {}",
    "hang": "{} does not return",
    "bias": "random outcomes are biased",
    "correlation": "random outcomes are correlated",
    "seeding": "different seeds give the same outcomes",
}
_ROWS_DRAWN, _QUBITS_DRAWN = 40, 24


def printable(text: str) -> str:
    """Without the control characters that would steer a terminal, or that XML and UTF-8 cannot hold."""
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", lambda found: ascii(found[0])[1:-1], text)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _steps(record: Record) -> list[list[Any]]:
    return [operation for operation in record["stream"] if operation[0] not in ("COMPARE", "SKIP")]


def failing_step(record: Record) -> str:
    return " ".join(map(str, _steps(record)[record["step"] - 1]))[:60] if record["step"] else "the constructor"


def headline(record: Record) -> str:
    if record["kind"] == "state" and record["fault"]["culprit"] == "COPY":
        return f"{record['simulator']}: a copy and its original do not each hold their own state"
    return f"{record['simulator']}: {_HEADLINES.get(record['kind'], 'a fault in {}').format(failing_step(record))}"


def facts(record: Record) -> list[str]:
    """Sentences that hold none of the user's text."""
    size = f"{count(record['operations'], 'operation')} on {count(record['qubits'], 'qubit')}"
    before = f"{record['operations_before_shrinking']:,}"
    lines = [
        {
            "fully": f"{size}, shrunk from {before}. No single one can be removed.",
            "partly": f"{size}, shrunk from {before}. Shrinking did not finish (see --shrink-time).",
        }.get(record["shrunk"], f"{size}, not shrunk yet.")
    ]
    rate = record["reproduced"]
    if not record["coin"] and rate["tries"]:
        others = f"{rate['failures']:,} of {count(rate['tries'], 'run')} with other seeds"
        if rate["steady"]:
            lines.append(f"It fails every time with seed {record['case']['seed']}, and in {others}.")
        else:
            lines.append(f"It fails only sometimes: in {others} ({rate['failures'] / rate['tries']:.1%}).")
    if record.get("cause") in ops.NAMES:
        lines.append(f"It passes when {record['cause']} is made from other operations.")
    if record["case"]["block"]:
        lines.append(f"Every block of {record['case']['block']} qubits gets these operations, through array calls.")
    return lines


def as_stim(operation: list[Any]) -> str:
    """What stim has no word for stands in a tag, which stim ignores."""
    name, *targets = operation
    kind = KIND[CODE[name]]
    if kind == ops.POSTSELECT:
        return f"M{name[-1]}[postselect {targets[1]}] {targets[0]}"
    if kind == ops.PEEK:
        return f"I[peek {name[-1]}] {targets[0]}"
    if kind == ops.CONTROL:
        words = {"COPY": "spare = copy()", "SWITCH": "switch to the spare", "REBUILD": "convert and back"}
        return f"TICK[{words.get(name, 'compare')}]"
    return f"{name} {('*' if name == 'MPP' else ' ').join(map(str, targets))}"


def circuit_lines(record: Record, most: int | None = None) -> list[str]:
    lines, step = [], 0
    for operation, outcome in zip(record["stream"], record["outcomes"], strict=True):
        if operation[0] == "SKIP":
            continue
        step += operation[0] != "COMPARE"
        lines.append(as_stim(operation))
        if step == record["step"] and record["kind"] in ("outcome", "randomness") and operation[0] != "COMPARE":
            lines[-1] += "  # wrong"
        elif outcome is not None and step <= record["step"] and not record["coin"] and ops.RECORDED[CODE[operation[0]]]:
            lines[-1] += f"  # gave {outcome}"
    if lines[-1:] == ["TICK[compare]"]:
        lines.pop()
    return lines if most is None or len(lines) <= most else [f"# {len(lines) - most:,} earlier lines", *lines[-most:]]


def reproducer(record: Record) -> str:
    notes = [headline(record), *facts(record), *comparison(record)]
    comments = [f"# {line}" for line in printable("\n".join(notes)).splitlines()]
    return "\n".join(
        [
            *comments,
            f"QUBIT_COORDS(0) {record['qubits'] - 1}  # sets the register's size",
            *circuit_lines(record),
            "",
        ]
    )


def comparison(record: Record, most: int = 16) -> list[str]:
    lines = []
    for side in ("expected", "actual"):
        lines += [
            f"{side + ':' if not k else '':10}{' '.join(line.split())[:300]}"
            for k, line in enumerate(record[side][:most])
        ]
    return lines


def as_text(record: Record) -> str:
    """For a terminal, or a failed assertion."""
    circuit = ["    " + line for line in circuit_lines(record, 40)]
    lines = [*facts(record), "", *circuit, "", *comparison(record, 4), *record["detail"].splitlines()]
    return printable("\n".join([headline(record), *(f"  {line}".rstrip() for line in lines)]))


def picture(record: Record) -> str:
    """SVG, of the last operations, on just the qubits that they use."""
    steps = _steps(record)[-_ROWS_DRAWN:]
    while len(steps) > 1 and len(Stream.of(steps).qubits()) > _QUBITS_DRAWN:
        steps = steps[1:]
    stream = Stream.of(steps)
    used = stream.qubits()
    lines = [as_stim(operation) for operation in stream.relabel(used, np.arange(len(used))).operations()]
    svg = str(stim.Circuit("\n".join(lines) or "I 0").diagram("timeline-svg"))
    svg = re.sub(r">q(\d+)<", lambda label: f">q{used[int(label[1])] if len(used) else 0}<", svg)
    # Stim draws on no background, and leaves no room for a long label.
    x, y, width, height = map(int, re.findall(r'viewBox="([^"]*)"', svg)[0].split())
    frame = f'viewBox="{x - 40} {y} {width + 40} {height}" width="{width + 40}" style="background:white"'
    return re.sub(r'viewBox="[^"]*"', frame, svg, count=1) + "\n"
