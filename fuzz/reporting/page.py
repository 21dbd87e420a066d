"""The campaign's page for the morning: one HTML file that needs nothing else."""

import base64
import datetime
import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from fuzz.generation import situations
from fuzz.reporting import describe
from fuzz.reporting.folders import write_whole
from fuzz.reporting.summary import REACHABLE, Summary, duration
from graphsim import ops
from graphsim.algorithm.execute import CZ_SHAPE, DEGREE_AT, MEASURE_AT, MEASURE_SHAPE
from graphsim.ops import Array

PAGE_FILE = "index.html"
_SHADES = 5


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fuzz.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number="{:,}".format, duration=duration)
    return environment.get_template("page.html.jinja")


def _heat_maps(tally: Array) -> Iterator[dict[str, Any]]:
    """Each cell is (count, shade); the shade is "none" for a situation that cannot occur."""
    counts = tally[:DEGREE_AT]
    shades = np.ceil(_SHADES * np.log1p(counts) / np.log1p(max(counts.max(), 1))).astype(int).astype(str)
    cells = np.stack([counts.astype(str), np.where(situations.REACHABLE, shades, "none")], axis=-1)
    cz = cells[:MEASURE_AT].reshape(*CZ_SHAPE, 2)
    for edge, a, b in itertools.product((0, 1), repeat=3):
        title = f"CZ {situations.cz_case(a, b)}, {'edge' if edge else 'no edge'}"
        yield {"title": title, "rows": list(zip(ops.ONE_QUBIT_GATES, cz[a, b, edge].tolist(), strict=True))}
    labels = [
        f"{ops.BASES[basis]}, {'isolated' if alone else 'connected'}, {outcome}"
        for basis, alone, outcome in np.ndindex(MEASURE_SHAPE[:3])
    ]
    rows = cells[MEASURE_AT:].reshape(-1, 24, 2).tolist()
    yield {"title": "Measurement: basis, isolation and outcome", "rows": list(zip(labels, rows, strict=True))}


def _by_bit_length(counts: dict[int, int]) -> list[tuple[str, int]]:
    return [
        (str(bits) if bits < 2 else f"{1 << bits - 1:,} to {(1 << bits) - 1:,}", n)
        for bits, n in sorted(counts.items())
        if n
    ]


def write(summary: Summary, folder: Path) -> None:
    totals = summary.totals
    findings = [
        {
            "record": record,
            "headline": describe.headline(record),
            "facts": describe.facts(record),
            "circuit": "\n".join(describe.circuit_lines(record, 40)),
            "comparison": "\n".join([*describe.comparison(record, 6), record["detail"]]),
            "picture": base64.b64encode(describe.picture(record).encode()).decode(),
            "folder": Path(path or "").name,
        }
        for record, path in summary.findings
    ]
    unmet = situations.unmet(totals.tally)
    html = _template().render(
        summary=summary,
        findings=findings,
        reachable=REACHABLE,
        unmet=[situations.describe(situation) for situation in unmet],
        vops=ops.ONE_QUBIT_GATES,
        heat_maps=list(_heat_maps(totals.tally)),
        tables={
            "Register sizes (cases)": _by_bit_length({int(bits): n for bits, n in totals.sizes.items()}),
            "Operand degrees (operations)": _by_bit_length(dict(enumerate(totals.tally[DEGREE_AT:].tolist()))),
        },
        gates=[(name, totals.gates[name]) for name in ops.NAMES if name not in ("COMPARE", "SKIP")],
        written=datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
    )
    write_whole(folder / PAGE_FILE, describe.printable(html))
