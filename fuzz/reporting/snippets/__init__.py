"""Writes a finding on a built-in adapter as a few lines in the package's own API, to paste into a bug report.

The package's maintainers know nothing of adapters. So for each built-in adapter there is a `Spelling`, which writes the
adapter's calls as the calls that it makes on the package. A change to an adapter needs the same change here.
"""

import textwrap

from fuzz.core.finding import Finding
from fuzz.core.reproduction import Reproduction
from fuzz.core.words import printable
from fuzz.reporting import describe
from fuzz.reporting.snippets import of_cirq, of_others, of_qiskit, of_stim

# By the value of --sim.
SPELLINGS = {**of_stim.SPELLINGS, **of_qiskit.SPELLINGS, **of_cirq.SPELLINGS, **of_others.SPELLINGS}
_MOST_LINES = 200  # nobody would paste a longer snippet
_LINES_COMPARED = 4  # of the expected answer and of the actual one, in the closing comment


def snippet(finding: Finding, reproduction: Reproduction) -> list[str]:
    """Return the lines of the snippet. There are none if the adapter is not built in, or no short snippet would do."""
    if finding.setting.sim not in SPELLINGS:
        return []
    if finding.earlier_calls or not reproduction.calls:  # plain calls would not show the bug
        return []
    versions = finding.setting.versions.get("simulator", {})
    spelling = SPELLINGS[finding.setting.sim](versions, has_many_seeds=bool(reproduction.seeds))
    body = "\n".join(map(spelling.write, reproduction.calls))
    if reproduction.seeds:
        body = f"for seed in {reproduction.seeds}:\n{textwrap.indent(body, '    ')}"
    compared = printable("\n".join(describe.comparison(finding, _LINES_COMPARED))).splitlines()
    lines = [*spelling.imports(body), "", *body.splitlines(), *(f"# {line}" for line in compared)]
    return lines if len(lines) <= _MOST_LINES else []
