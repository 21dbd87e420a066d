"""A finding in words."""

from fuzz.core.failure import Exhibit
from fuzz.core.finding import FULLY, NOTHING, PARTLY, Finding
from fuzz.core.history import count_calls
from fuzz.core.words import count, printable
from fuzz.reporting import earlier_calls

_LONGEST_LINE = 300
_LINES_IN_A_TERMINAL, _ROWS_IN_A_TERMINAL = 40, 4


def headline(finding: Finding) -> str:
    """Say in one line who is wrong, and how."""
    return f"{finding.failure.difference.simulator}: {what(finding)}"


def what(finding: Finding) -> str:
    """Say what is wrong, without saying who."""
    if finding.earlier_calls:
        return f"{finding.failure.headline(NOTHING)}, after {count(count_calls(finding.earlier_calls), 'earlier call')}"
    return finding.failure.headline(finding.bug.culprit)


def exhibits(finding: Finding) -> list[Exhibit]:
    """Return what a report shows besides the case."""
    lines = [line[:_LONGEST_LINE] for line in earlier_calls.listing(finding.earlier_calls)]
    own = [Exhibit("earlier", "The earlier calls, in the same process", lines)] if lines else []
    return own + finding.failure.exhibits()


def adapter_mistake(finding: Finding) -> list[str]:
    """Return a warning that the adapter may be what is wrong, if a usual slip explains the finding."""
    if not finding.adapter_mistake:
        return []
    return [
        f"Check the adapter first: {finding.adapter_mistake}. With that undone, this case and all others that were tried pass."
    ]


def facts(finding: Finding) -> list[str]:
    """Return sentences on its size and how often it shows. They hold none of the user's text."""
    if not finding.failure.is_about_its_case:
        return finding.failure.remarks()
    case = finding.failure.case
    size = f"{count(case.size, 'operation')} on {count(case.num_qubits, 'qubit')}"
    shrunk = f"{size}, shrunk from {finding.original_size:,}."
    sizes = {
        FULLY: f"{shrunk} No single one can be removed.",
        PARTLY: f"{shrunk} Shrinking did not finish (see --shrink-time).",
    }
    lines = [sizes.get(finding.shrunk, f"{size}, not shrunk yet."), *_how_often(finding)]
    if finding.earlier_calls:
        lines.append("In a fresh process it passes: it needs what the earlier calls leave behind.")
    if finding.is_elusive:
        lines.append("It did not show in a fresh process, even after the same calls. So replay cannot call it fixed.")
    if finding.cause and finding.cause.isidentifier():
        lines.append(f"It passes when {finding.cause} is made from other operations.")
    return lines + finding.failure.remarks()


def _how_often(finding: Finding) -> list[str]:
    rate = finding.rate
    if not rate.tries or finding.earlier_calls:
        return []
    if finding.failure.is_statistical:
        return [f"It showed again in {rate.failures:,} of {count(rate.tries, 'new test')}."]
    others = f"{rate.failures:,} of {count(rate.tries, 'run')} with other seeds"
    if rate.steady:
        return [f"It fails every time with seed {finding.failure.case.seed}, and in {others}."]
    return [f"It fails only sometimes: in {others} ({rate.failures / rate.tries:.1%})."]


def listing(finding: Finding, most: int) -> list[str]:
    """Return the last lines of its circuit."""
    lines = finding.failure.listing()
    return lines if len(lines) <= most else [f"# {len(lines) - most:,} earlier lines", *lines[-most:]]


def comparison(finding: Finding, most: int | None = None) -> list[str]:
    """Return what was expected and what came, up to `most` lines of each."""
    difference, lines = finding.failure.difference, []
    for label, side in (("expected:", difference.expected), ("actual:", difference.actual)):
        for number, line in enumerate(side[:most]):
            lines.append(f"{'' if number else label:10}{' '.join(line.split())[:_LONGEST_LINE]}")
    return lines


def as_circuit_file(finding: Finding) -> str:
    """Return the case as a file that stim reads, with the rest of the finding in comments."""
    notes = printable("\n".join([*adapter_mistake(finding), headline(finding), *facts(finding), *comparison(finding)]))
    size = f"QUBIT_COORDS(0) {finding.failure.case.num_qubits - 1}  # sets the register's size"
    return "\n".join([*(f"# {line}" for line in notes.splitlines()), size, *finding.failure.listing(), ""])


def as_text(finding: Finding) -> str:
    """Return the whole finding, for a terminal or a failed assertion."""
    circuit = ["    " + line for line in listing(finding, _LINES_IN_A_TERMINAL)]
    detail = finding.failure.difference.detail.splitlines()
    lines = [*facts(finding), "", *circuit, "", *comparison(finding, _ROWS_IN_A_TERMINAL), *detail]
    for exhibit in exhibits(finding):
        lines += ["", f"{exhibit.title}:", *("    " + line for line in exhibit.lines[:_LINES_IN_A_TERMINAL])]
    return printable(
        "\n".join([*adapter_mistake(finding), headline(finding), *(f"  {line}".rstrip() for line in lines)])
    )
