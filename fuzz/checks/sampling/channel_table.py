"""How often a channel applies each Pauli, beside how often it should."""

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.expectation import Expectation
from fuzz.circuits.text import Instruction, gate
from fuzz.core.failure import Exhibit
from oracle.distribution import Parities

_LETTERS = "IZXY"  # by a Bell measurement's two bits: the first shows a Z, and the second an X
_BAR, _GAP, _HEIGHT, _MARGIN = 12, 12, 120, 24  # pixels
_EXPECTED_COLOUR, _SEEN_COLOUR = "#9dbfee", "#b91c1c"


class CaseRate(NamedTuple):
    """One case of a channel."""

    label: str
    expected: float
    seen: float


def measure(channel: Instruction, expectation: Expectation, table: Table) -> tuple[CaseRate, ...]:
    """Read the shots of a channel on Bell pairs: a herald if it has one, each Z bit, and then each X bit."""
    n, m = gate(channel.name).group, expectation.columns
    subsets = [[column for column in range(m) if mask >> column & 1] for mask in range(2**m)]
    means = 1 - 2 * expectation.probabilities(Parities.of(subsets)).value
    signs = (-1.0) ** np.bitwise_count(np.arange(2**m)[:, None] & np.arange(2**m))
    expected = (signs @ means / 2**m).round(12) + 0.0
    seen = np.bincount(2 ** np.arange(m) @ table.unpacked(), minlength=2**m) / table.shots
    rates = []
    for pattern in range(2**m):
        bits = [pattern >> column & 1 for column in range(m)]
        herald, z_bits, x_bits = bits[: m - 2 * n], bits[m - 2 * n : m - n], bits[m - n :]
        letters = "".join(_LETTERS[z + 2 * x] for z, x in zip(z_bits, x_bits, strict=True))
        rates.append(CaseRate(letters + ("h" if herald == [1] else ""), float(expected[pattern]), float(seen[pattern])))
    return tuple(sorted(rates))


def from_json(stored: list[Any]) -> tuple[CaseRate, ...]:
    """Read the table in a stranger's record."""
    for row in stored:
        has_shape = isinstance(row, list) and len(row) == 3 and re.fullmatch("[IXYZ]{1,2}h?", str(row[0]))
        if not has_shape or not all(type(value) in (int, float) and 0 <= value <= 1 for value in row[1:]):
            raise ValueError(f'"rates" has {str(row)[:60]}, which is no Pauli with two probabilities')
    return tuple(itertools.starmap(CaseRate, stored))


def exhibit(rates: Sequence[CaseRate]) -> Exhibit:
    """Return the table and its chart."""
    lines = [f"{'Pauli':6}{'expected':>12}{'seen':>12}"]
    lines += [f"{rate.label:6}{rate.expected:12.6g}{rate.seen:12.6g}" for rate in rates]
    if any(rate.label.endswith("h") for rate in rates):
        lines.append("h: with its herald")
    return Exhibit("rates", "The channel on halves of Bell pairs", lines, _chart(rates))


def _chart(rates: Sequence[CaseRate]) -> str:
    """Draw two bars for each case. The identity is left out, as it would dwarf the others."""
    shown = [rate for rate in rates if rate.label.strip("I")]
    tallest = max((max(rate.expected, rate.seen) for rate in shown), default=0) or 1
    width, base = max(260, 2 * _MARGIN + len(shown) * (2 * _BAR + _GAP)), _HEIGHT + _MARGIN
    shapes = [
        f'<text x="{_MARGIN}" y="14"><tspan fill="#336cbf">■ expected</tspan> '
        f'<tspan fill="{_SEEN_COLOUR}">■ seen</tspan> (the tallest is {tallest:.3g})</text>'
    ]
    for place, rate in enumerate(shown):
        left = _MARGIN + place * (2 * _BAR + _GAP)
        for x, value, colour in ((left, rate.expected, _EXPECTED_COLOUR), (left + _BAR, rate.seen, _SEEN_COLOUR)):
            height = round(_HEIGHT * value / tallest, 1)
            shapes.append(f'<rect x="{x}" y="{base - height}" width="{_BAR}" height="{height}" fill="{colour}"/>')
        shapes.append(f'<text x="{left + _BAR}" y="{base + 14}" text-anchor="middle">{rate.label}</text>')
    shapes.append(f'<path d="M{_MARGIN} {base}H{width - _MARGIN}" stroke="#566170"/>')
    frame = (
        f'width="{width}" height="{base + _MARGIN}" font-family="sans-serif" font-size="11" style="background:white"'
    )
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>', *shapes, "</svg>\n"])
