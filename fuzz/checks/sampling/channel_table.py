"""A report's table and chart of how often a channel applies each Pauli, beside how often it should.

The channel acts on halves of Bell pairs, which are then measured in the Bell basis. The two bits of each pair name
the Pauli that hit it, so each shot shows which of the channel's cases the sampler drew.
"""

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.expectation import Expectation
from fuzz.circuits.text import Instruction, gate
from fuzz.core.failure import Exhibit
from graphsim.ops import Array
from oracle.distribution import Parities

_LETTERS = "IZXY"  # indexed by z + 2 * x, where z and x are the two bits of a Bell measurement
_HERALDED = "h"  # follows the Pauli in the label of a case whose herald is set
_LABEL = re.compile("[IXYZ]{1,2}h?")

# The chart, in pixels.
_BAR_WIDTH = 12
_GAP = 12
_TALLEST_BAR = 120
_MARGIN = 24
_LEAST_WIDTH = 260  # holds the legend
_EXPECTED_COLOUR = "#9dbfee"
_SEEN_COLOUR = "#b91c1c"


class CaseRate(NamedTuple):
    """One case of a channel, such as "XZ", with its probability and the share of the shots that had it."""

    label: str
    expected: float
    seen: float


def measure(channel: Instruction, expectation: Expectation, table: Table) -> tuple[CaseRate, ...]:
    """Return the rate of each case, from shots of the channel on Bell pairs.

    The columns must be the herald, if the channel has one, then each qubit's Z bit, and then each qubit's X bit.
    """
    qubits = gate(channel.name).group
    columns = expectation.num_columns
    expected = _probability_of_each_shot(expectation)
    shots_as_numbers = 2 ** np.arange(columns) @ table.unpacked()
    seen = np.bincount(shots_as_numbers, minlength=2**columns) / table.shots
    rates = []
    for pattern in range(2**columns):
        bits = [pattern >> column & 1 for column in range(columns)]
        rates.append(CaseRate(_label(bits, qubits), float(expected[pattern]), float(seen[pattern])))
    return tuple(sorted(rates))


def _probability_of_each_shot(expectation: Expectation) -> Array:
    """Return the probability of each pattern of bits, as the Walsh-Hadamard transform of the means of all parities."""
    columns = range(expectation.num_columns)
    patterns = np.arange(2**expectation.num_columns)
    every_parity = Parities.of([column for column in columns if mask >> column & 1] for mask in patterns)
    means = 1 - 2 * expectation.probabilities(every_parity).value
    signs = (-1.0) ** np.bitwise_count(patterns[:, None] & patterns)
    return (signs @ means / len(patterns)).round(12) + 0.0  # adding 0.0 turns -0.0 into 0.0


def _label(bits: list[int], qubits: int) -> str:
    """Name the case that a shot with these bits shows."""
    first_x = len(bits) - qubits
    first_z = first_x - qubits
    herald = bits[:first_z]
    z_bits = bits[first_z:first_x]
    x_bits = bits[first_x:]
    pauli = "".join(_LETTERS[z + 2 * x] for z, x in zip(z_bits, x_bits, strict=True))
    return pauli + _HERALDED if herald == [1] else pauli


def from_json(stored: list[Any]) -> tuple[CaseRate, ...]:
    """Read the table in a record, which may come from anyone. Raise ValueError if it is malformed."""
    for row in stored:
        if not _is_a_rate(row):
            raise ValueError(f'"rates" has {str(row)[:60]}, which is no Pauli with two probabilities')
    return tuple(itertools.starmap(CaseRate, stored))


def _is_a_rate(row: object) -> bool:
    if not isinstance(row, list) or len(row) != len(CaseRate._fields):
        return False
    label, *probabilities = row
    if not _LABEL.fullmatch(str(label)):
        return False
    return all(type(value) in (int, float) and 0 <= value <= 1 for value in probabilities)


def exhibit(rates: Sequence[CaseRate]) -> Exhibit:
    """Return the table and its chart."""
    lines = [f"{'Pauli':6}{'expected':>12}{'seen':>12}"]
    lines += [f"{rate.label:6}{rate.expected:12.6g}{rate.seen:12.6g}" for rate in rates]
    if any(rate.label.endswith(_HERALDED) for rate in rates):
        lines.append(f"{_HERALDED}: with its herald")
    return Exhibit("rates", "The channel on halves of Bell pairs", lines, _chart(rates))


def _chart(rates: Sequence[CaseRate]) -> str:
    """Return an SVG with two bars for each case. The identity is left out, as it would dwarf the others."""
    errors = [rate for rate in rates if rate.label.strip("I")]
    tallest = max((max(rate.expected, rate.seen) for rate in errors), default=0) or 1
    case_width = 2 * _BAR_WIDTH + _GAP
    width = max(_LEAST_WIDTH, 2 * _MARGIN + len(errors) * case_width)
    axis = _TALLEST_BAR + _MARGIN

    def bar(x: int, value: float, colour: str) -> str:
        height = round(_TALLEST_BAR * value / tallest, 1)
        return f'<rect x="{x}" y="{axis - height}" width="{_BAR_WIDTH}" height="{height}" fill="{colour}"/>'

    legend = (
        f'<text x="{_MARGIN}" y="14"><tspan fill="#336cbf">■ expected</tspan> '
        f'<tspan fill="{_SEEN_COLOUR}">■ seen</tspan> (the tallest is {tallest:.3g})</text>'
    )
    shapes = [legend]
    for place, rate in enumerate(errors):
        left = _MARGIN + place * case_width
        middle = left + _BAR_WIDTH
        shapes.append(bar(left, rate.expected, _EXPECTED_COLOUR))
        shapes.append(bar(middle, rate.seen, _SEEN_COLOUR))
        shapes.append(f'<text x="{middle}" y="{axis + 14}" text-anchor="middle">{rate.label}</text>')
    shapes.append(f'<path d="M{_MARGIN} {axis}H{width - _MARGIN}" stroke="#566170"/>')
    size = f'width="{width}" height="{axis + _MARGIN}"'
    style = 'font-family="sans-serif" font-size="11" style="background:white"'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {size} {style}>', *shapes, "</svg>\n"])
