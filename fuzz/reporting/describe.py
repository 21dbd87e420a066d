"""Puts a finding into words. The terminal, the reports, the page and the JUnit file all use these pieces."""

from collections.abc import Iterator

from fuzz.core import stored_names
from fuzz.core.failure import Exhibit
from fuzz.core.finding import FULLY, NOTHING, PARTLY, Finding
from fuzz.core.history import count_calls
from fuzz.core.words import count, printable
from fuzz.reporting import earlier_calls

_LONGEST_LINE = 300  # characters. A stabilizer of a wide register is cut to this
_LABEL_WIDTH = len("expected: ")
# A terminal gets about a screenful. The report has more.
_LISTED_IN_A_TERMINAL = 40  # lines of the circuit, and of each exhibit
_COMPARED_IN_A_TERMINAL = 4  # lines of the expected answer, and of the actual one


def headline(finding: Finding) -> str:
    """Say in one line which simulator is wrong, and how."""
    return f"{who_is_wrong(finding)}: {what_is_wrong(finding)}"


def who_is_wrong(finding: Finding) -> str:
    """Name the subject or the reference that a finding blames."""
    return stored_names.shown_subject(finding.failure.difference.simulator)


def what_is_wrong(finding: Finding) -> str:
    """Return the headline without the simulator's name."""
    if finding.earlier_calls:
        calls = count(count_calls(finding.earlier_calls), "earlier call")
        return stored_names.shown(f"{finding.failure.headline(NOTHING)}, after {calls}")
    return stored_names.shown(finding.failure.headline(finding.bug.culprit))


def exhibits(finding: Finding) -> list[Exhibit]:
    """Return the tables and listings that a report shows besides the circuit."""
    calls = [line[:_LONGEST_LINE] for line in earlier_calls.listing(finding.earlier_calls)]
    if not calls:
        return finding.failure.exhibits()
    return [Exhibit("earlier", "The earlier calls, in the same process", calls), *finding.failure.exhibits()]


def adapter_warning(finding: Finding) -> list[str]:
    """Return a line that warns of a common adapter mistake, if one explains the finding. Otherwise return no lines."""
    if not finding.adapter_mistake:
        return []
    return [
        f"Check the adapter first: {finding.adapter_mistake}. "
        "With that undone, this case and all others that were tried pass."
    ]


def facts(finding: Finding) -> list[str]:
    """Return sentences on the size of the case, and on when it fails.

    They hold no text from the user or the subject, so Markdown can have them without escaping.
    """
    if not finding.failure.is_about_its_case:
        return finding.failure.remarks()
    lines = [_size(finding), *_how_often(finding)]
    if finding.earlier_calls:
        lines.append("In a fresh process it passes: it needs what the earlier calls leave behind.")
    if finding.is_elusive:
        lines.append("It did not show in a fresh process, even after the same calls. So replay cannot call it fixed.")
    if finding.cause and finding.cause.isidentifier():
        lines.append(f"It passes when {finding.cause} is made from other operations.")
    return lines + finding.failure.remarks()


def _size(finding: Finding) -> str:
    case = finding.failure.case
    size = f"{count(case.size, 'operation')} on {count(case.num_qubits, 'qubit')}"
    if finding.shrunk == FULLY:
        return f"{size}, shrunk from {finding.original_size:,}. No single one can be removed."
    if finding.shrunk == PARTLY:
        return f"{size}, shrunk from {finding.original_size:,}. Shrinking did not finish (see --shrink-time)."
    return f"{size}, not shrunk yet."


def _how_often(finding: Finding) -> list[str]:
    rate = finding.rate
    if not rate.tries or finding.earlier_calls:
        return []
    if finding.failure.is_statistical:
        return [f"It showed again in {rate.failures:,} of {count(rate.tries, 'new test')}."]
    other_runs = f"{rate.failures:,} of {count(rate.tries, 'run')} with other seeds"
    if rate.steady:
        return [f"It fails every time with seed {finding.failure.case.seed}, and in {other_runs}."]
    return [f"It fails only sometimes: in {other_runs} ({rate.failures / rate.tries:.1%})."]


def listing(finding: Finding, most_lines: int) -> list[str]:
    """Return the lines of the finding's circuit. Of a long one, return the last lines and a count of the others."""
    lines = finding.failure.listing()
    if len(lines) <= most_lines:
        return lines
    return [f"# {len(lines) - most_lines:,} earlier lines", *lines[-most_lines:]]


def comparison(finding: Finding, most_lines: int | None = None) -> list[str]:
    """Return the expected answer and then the actual one, with at most `most_lines` lines of each."""
    difference = finding.failure.difference
    return [
        *_labelled("expected:", difference.expected[:most_lines]),
        *_labelled("actual:", difference.actual[:most_lines]),
    ]


def _labelled(label: str, lines: list[str]) -> Iterator[str]:
    """Yield the lines in a column, with the label before the first."""
    for line in lines:
        yield label.ljust(_LABEL_WIDTH) + stored_names.shown(" ".join(line.split()))[:_LONGEST_LINE]
        label = ""


def as_circuit_file(finding: Finding) -> str:
    """Return the case as a file that stim reads, with the rest of the finding in comments."""
    notes = [*adapter_warning(finding), headline(finding), *facts(finding), *comparison(finding)]
    comments = [f"# {line}" for line in printable("\n".join(notes)).splitlines()]
    size = f"QUBIT_COORDS(0) {finding.failure.case.num_qubits - 1}  # sets the register's size"
    return "\n".join([*comments, size, *finding.failure.listing(), ""])


def as_text(finding: Finding) -> str:
    """Return the whole finding, for a terminal or a failed assertion."""
    body = [
        *facts(finding),
        "",
        *(f"    {line}" for line in listing(finding, _LISTED_IN_A_TERMINAL)),
        "",
        *comparison(finding, _COMPARED_IN_A_TERMINAL),
        *finding.failure.difference.detail.splitlines(),
    ]
    for exhibit in exhibits(finding):
        body += ["", f"{exhibit.title}:"]
        body += [f"    {line}" for line in exhibit.lines[:_LISTED_IN_A_TERMINAL]]
    indented = [f"  {line}".rstrip() for line in body]
    return printable("\n".join([*adapter_warning(finding), headline(finding), *indented]))
