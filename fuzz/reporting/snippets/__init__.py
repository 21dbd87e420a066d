"""Writes a finding as a few lines in the package's own API, to paste into a bug report.

The package's maintainers know nothing of adapters. So for each built-in adapter there is a `Spelling`, which writes the
adapter's calls as the calls that it makes on the package. A change to an adapter needs the same change here.
The calls of a user's adapter are not known. But if it has a `format`, its circuit is written in the package's API.
"""

import textwrap

from fuzz.core.finding import Finding
from fuzz.core.reproduction import Adapter, Reproduction
from fuzz.core.words import printable
from fuzz.reporting import describe
from fuzz.reporting.snippets import of_cirq, of_formats, of_others, of_qiskit, of_stim
from fuzz.subjects.text import TRANSFORM

# By the value of --sim.
SPELLINGS = {**of_stim.SPELLINGS, **of_qiskit.SPELLINGS, **of_cirq.SPELLINGS, **of_others.SPELLINGS}
_MOST_LINES = 200  # nobody would paste a longer snippet
_LINES_COMPARED = 4  # of the expected answer and of the actual one, in the closing comment


def snippet(finding: Finding, reproduction: Reproduction, adapter: Adapter) -> list[str]:
    """Return the lines of the snippet. There are none if the adapter has no spelling, or no short snippet would do."""
    is_transforming = all(call.method == TRANSFORM for call in reproduction.calls)
    kind = SPELLINGS.get(finding.setting.sim) or (of_formats.of_a_users_adapter(adapter) if is_transforming else None)
    if kind is None:
        return []
    if finding.earlier_calls or not reproduction.calls:  # plain calls would not show the bug
        return []
    versions = finding.setting.versions.get("simulator", {})
    spelling = kind(versions, has_many_seeds=bool(reproduction.seeds))
    body = "\n".join(map(spelling.write, reproduction.calls))
    if reproduction.seeds:
        body = f"for seed in {reproduction.seeds}:\n{textwrap.indent(body, '    ')}"
    compared = printable("\n".join(describe.comparison(finding, _LINES_COMPARED))).splitlines()
    lines = [*spelling.imports(body), "", *body.splitlines(), *(f"# {line}" for line in compared)]
    return lines if len(lines) <= _MOST_LINES else []
