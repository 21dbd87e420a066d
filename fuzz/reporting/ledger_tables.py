"""Presents the ledger, the account of what became of every case: as short tables for people, and in full as JSON."""

import re
from collections import Counter, defaultdict
from typing import Any, NamedTuple

from fuzz.core import stored_names
from fuzz.core.ledger import SEARCHING, Entry, Method, Result
from fuzz.core.summary import Summary

# Limits on the table of refusals, so that it fits a terminal. The JSON output has everything.
_MOST_GROUPS = 10
_MOST_FORMS = 3  # in one group
_LONGEST_MESSAGE = 70  # characters


class Table(NamedTuple):
    """A table of text. Its first row holds the headings."""

    title: str
    rows: list[tuple[str, ...]]

    def lines(self) -> list[str]:
        """Return the rows as lines, with the columns aligned."""
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in self.rows]


class _RefusalGroup(NamedTuple):
    """The forms that one method refuses with much the same exception."""

    method: Method
    exception: str  # its type and message, with "…" for the words that differ from form to form
    forms: list[str]


def tables(summary: Summary) -> list[Table]:
    """Return the tables of cases, failures and refusals, except for any that has only headings."""
    return [table for table in (_cases(summary), _failures(summary), _refusals(summary)) if len(table.rows) > 1]


def _by_method(counts: Counter[Entry]) -> dict[Method, Counter[Entry]]:
    """Group by method the entries that come from searching, and not from shrinking or the like."""
    grouped: defaultdict[Method, Counter[Entry]] = defaultdict(Counter)
    for entry, number in sorted(counts.items()):
        if entry.purpose in SEARCHING:
            grouped[entry.method][entry] = number
    return grouped


def _row_name(summary: Summary, method: Method) -> str:
    return summary.name_of(method) or "before the upgrade"  # older formats did not store the method


def _totals(counts: Counter[Entry], *results: Result) -> list[str]:
    """Return a cell for each result, with the number of entries that have it."""
    totals = [sum(number for entry, number in counts.items() if entry.result is result) for result in results]
    return [f"{total:,}" for total in totals]


def _reasons(counts: Counter[Entry]) -> str:
    """Return a cell that counts the reasons which the entries give, the most common first."""
    reasons: Counter[str] = Counter()
    for entry, number in counts.items():
        if entry.reason:
            label = f"passed {entry.reason}" if entry.result is Result.PASSED else entry.reason
            reasons[label] += number
    return "; ".join(f"{reason}: {number:,}" for reason, number in reasons.most_common())


def _cases(summary: Summary) -> Table:
    rows: list[tuple[str, ...]] = [("", "widest", "passed", "failed", "not judged", "")]
    for method, counts in _by_method(summary.ledger.cases).items():
        widest = summary.reach(method).qubits
        totals = _totals(counts, Result.PASSED, Result.FAILED, Result.NOT_JUDGED)
        rows.append((_row_name(summary, method), f"{widest:,}" if widest else "", *totals, _reasons(counts)))
    return Table("cases", rows)


def _failures(summary: Summary) -> Table:
    rows: list[tuple[str, ...]] = [("", "findings", "known", "not judged", "")]
    for method, counts in _by_method(summary.ledger.failures).items():
        totals = _totals(counts, Result.FINDING, Result.HIT, Result.NOT_JUDGED)
        rows.append((_row_name(summary, method), *totals, _reasons(counts)))
    return Table("failures", rows)


def _generalised(exception: str, form: str) -> str:
    """Replace the refused instruction's name, and every number, in an exception's message with "…"."""
    kind, colon, message = exception.partition(":")
    instruction, _, _ = form.partition(" ")
    message = re.sub(rf"(?i)\b({re.escape(instruction)}|\d[\d.e-]*)\b", "…", message)
    return kind + colon + re.sub(r"…([ ,]*…)+", "…", message)


def _refusal_groups(summary: Summary) -> list[_RefusalGroup]:
    """Group each method's refused forms by their exception. The largest group comes first."""
    exceptions_by_group: defaultdict[tuple[Method, str], dict[str, str]] = defaultdict(dict)
    for (method, form), exception in sorted(summary.ledger.refusals.items()):
        exceptions_by_group[method, _generalised(exception, form)][form] = exception
    groups = []
    for (method, generalised), exception_by_form in exceptions_by_group.items():
        distinct = set(exception_by_form.values())
        exception = distinct.pop() if len(distinct) == 1 else generalised
        groups.append(_RefusalGroup(method, exception, list(exception_by_form)))
    return sorted(groups, key=lambda group: -len(group.forms))


def _refusals(summary: Summary) -> Table:
    groups = _refusal_groups(summary)
    rows: list[tuple[str, ...]] = [("", "exception", "forms")]
    for method, exception, forms in groups[:_MOST_GROUPS]:
        message = " ".join(exception.split())
        if len(message) > _LONGEST_MESSAGE:
            message = message[: _LONGEST_MESSAGE - 1] + "…"
        listed = stored_names.shown(", ".join(forms[:_MOST_FORMS]))
        if len(forms) > _MOST_FORMS:
            listed += f", and {len(forms) - _MOST_FORMS} more"
        rows.append((summary.name_of(method), message, listed))
    if rest := groups[_MOST_GROUPS:]:
        rows.append(("", f"{len(rest)} others", f"{sum(len(group.forms) for group in rest)}: --json lists all"))
    return Table("refused", rows)


def refusals_as_lines(summary: Summary) -> list[str]:
    """List every refused form by its stored words, with a line for each method."""
    forms_by_method = defaultdict(list)
    for method, form in sorted(summary.ledger.refusals):
        forms_by_method[method].append(form)
    return [f"{method.variant}: {method.label} refused {', '.join(forms)}" for method, forms in forms_by_method.items()]


def to_json(summary: Summary) -> dict[str, Any]:
    """Return the whole ledger, as the "ledger" field of the JSON output."""

    def named(method: Method) -> dict[str, str]:
        return {"variant": method.variant, "method": method.name}

    def listed(counts: Counter[Entry]) -> list[dict[str, Any]]:
        return [
            {**named(method), "purpose": purpose, "result": result, "reason": reason or None, "count": number}
            for (method, purpose, result, reason), number in sorted(counts.items())
        ]

    refusals = []
    for method, exception, forms in _refusal_groups(summary):
        kind, _, message = exception.partition(":")
        refusals.append({**named(method), "exception": kind, "message": message.strip(), "forms": forms})
    ledger = summary.ledger
    return {
        "cases": listed(ledger.cases),
        "failures": listed(ledger.failures),
        "refusals": refusals,
        "reached": [{**named(method), **reach._asdict()} for method, reach in sorted(ledger.reach.items())],
    }
