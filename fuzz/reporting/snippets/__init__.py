"""A finding on a built-in adapter, as a few lines in the package's own API."""

import textwrap

from fuzz.core.finding import Finding
from fuzz.core.reproduction import Reproduction
from fuzz.core.words import printable
from fuzz.reporting import describe
from fuzz.reporting.snippets import of_cirq, of_others, of_qiskit, of_stim

SPELLINGS = {**of_stim.SPELLINGS, **of_qiskit.SPELLINGS, **of_cirq.SPELLINGS, **of_others.SPELLINGS}
_MOST_LINES = 200  # a longer one is nothing to paste
_ROWS_COMPARED = 4


def snippet(finding: Finding, reproduction: Reproduction) -> list[str]:
    """Return the lines, or none if the adapter is not built in or they would be too many."""
    if finding.setting.sim not in SPELLINGS:
        return []
    if finding.earlier_calls or not reproduction.calls:  # the calls alone would not show it
        return []
    spelling = SPELLINGS[finding.setting.sim](finding.setting.versions.get("simulator", {}), bool(reproduction.seeds))
    body = "\n".join(map(spelling.write, reproduction.calls))
    if reproduction.seeds:
        body = f"for seed in {reproduction.seeds}:\n{textwrap.indent(body, '    ')}"
    compared = printable("\n".join(describe.comparison(finding, _ROWS_COMPARED))).splitlines()
    lines = [*spelling.imports(body), "", *body.splitlines(), *(f"# {line}" for line in compared)]
    return lines if len(lines) <= _MOST_LINES else []
