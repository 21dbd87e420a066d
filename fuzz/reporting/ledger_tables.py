"""The ledger as short tables for people, and in full as JSON."""

import re
from collections import Counter, defaultdict
from typing import Any, NamedTuple

from fuzz.core.ledger import SEARCHING, Entry, Method, Result
from fuzz.core.summary import Summary

_MOST_GROUPS, _MOST_FORMS = 10, 3  # of refusals, in a table
_LONGEST_MESSAGE = 70


class Table(NamedTuple):
    """The first row holds the headings."""

    title: str
    rows: list[tuple[str, ...]]

    def lines(self) -> list[str]:
        """Return the rows with their columns in line."""
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in self.rows]


class Refused(NamedTuple):
    """The forms that one method refuses with one exception."""

    method: Method
    exception: str  # its type and message, with "…" for the words that differ from form to form
    forms: list[str]


def tables(summary: Summary) -> list[Table]:
    """Return those that have anything in them."""
    return [table for table in (_cases(summary), _failures(summary), _refusals(summary)) if table.rows[1:]]


def _by_method(counts: Counter[Entry]) -> dict[Method, Counter[Entry]]:
    grouped: defaultdict[Method, Counter[Entry]] = defaultdict(Counter)
    for entry, number in sorted(counts.items()):
        if entry.purpose in SEARCHING:
            grouped[entry.method][entry] = number
    return grouped


def _row(name: str, counts: Counter[Entry], results: tuple[Result, ...]) -> tuple[str, ...]:
    totals = [sum(number for entry, number in counts.items() if entry.result is result) for result in results]
    reasons: Counter[str] = Counter()
    for entry, number in counts.items():
        if entry.reason:
            reasons[f"passed {entry.reason}" if entry.result is Result.PASSED else entry.reason] += number
    remarks = "; ".join(f"{reason}: {number:,}" for reason, number in reasons.most_common())
    return name or "before the upgrade", *(f"{total:,}" for total in totals), remarks


def _cases(summary: Summary) -> Table:
    rows: list[tuple[str, ...]] = [("", "widest", "passed", "failed", "not judged", "")]
    for method, counts in _by_method(summary.ledger.cases).items():
        name, *rest = _row(summary.name_of(method), counts, (Result.PASSED, Result.FAILED, Result.NOT_JUDGED))
        widest = summary.reach(method).qubits
        rows.append((name, f"{widest:,}" if widest else "", *rest))
    return Table("cases", rows)


def _failures(summary: Summary) -> Table:
    results = Result.FINDING, Result.HIT, Result.NOT_JUDGED
    rows = [
        _row(summary.name_of(each), counts, results) for each, counts in _by_method(summary.ledger.failures).items()
    ]
    return Table("failures", [("", "findings", "known", "not judged", ""), *rows])


def refused(summary: Summary) -> list[Refused]:
    """Group the refusals by exception, the largest group first. A message often has the instruction in it."""
    groups: defaultdict[tuple[Method, str], dict[str, str]] = defaultdict(dict)
    for (method, form), exception in sorted(summary.ledger.refusals.items()):
        kind, colon, message = exception.partition(":")
        general = re.sub(rf"(?i)\b({re.escape(form.partition(' ')[0])}|\d[\d.e-]*)\b", "…", message)
        groups[method, kind + colon + re.sub(r"…([ ,]*…)+", "…", general)][form] = exception
    found = [
        Refused(method, general if len(set(forms.values())) > 1 else next(iter(forms.values())), list(forms))
        for (method, general), forms in groups.items()
    ]
    return sorted(found, key=lambda group: -len(group.forms))


def _refusals(summary: Summary) -> Table:
    groups, rows = refused(summary), [("", "exception", "forms")]
    for method, exception, forms in groups[:_MOST_GROUPS]:
        more = f", and {len(forms) - _MOST_FORMS} more" if len(forms) > _MOST_FORMS else ""
        message = " ".join(exception.split())
        shown = message if len(message) <= _LONGEST_MESSAGE else message[: _LONGEST_MESSAGE - 1] + "…"
        rows.append((summary.name_of(method), shown, ", ".join(forms[:_MOST_FORMS]) + more))
    if rest := groups[_MOST_GROUPS:]:
        rows.append(("", f"{len(rest)} others", f"{sum(len(group.forms) for group in rest)}: --json lists all"))
    return Table("refused", list(rows))


def refusals_as_lines(summary: Summary) -> list[str]:
    """List every refused form, with a line for each method."""
    forms = defaultdict(list)
    for method, form in sorted(summary.ledger.refusals):
        forms[method].append(form)
    return [f"{method.variant}: {method.label} refused {', '.join(own)}" for method, own in forms.items()]


def to_json(summary: Summary) -> dict[str, Any]:
    """Return the whole ledger."""

    def named(method: Method) -> dict[str, str]:
        return {"variant": method.variant, "method": method.name}

    def listed(counts: Counter[Entry]) -> list[dict[str, Any]]:
        return [
            {**named(method), "purpose": purpose, "result": result, "reason": reason or None, "count": number}
            for (method, purpose, result, reason), number in sorted(counts.items())
        ]

    refusals = []
    for method, exception, forms in refused(summary):
        kind, _, message = exception.partition(":")
        refusals.append({**named(method), "exception": kind, "message": message.strip(), "forms": forms})
    ledger = summary.ledger
    return {
        "cases": listed(ledger.cases),
        "failures": listed(ledger.failures),
        "refusals": refusals,
        "reached": [{**named(method), **reach._asdict()} for method, reach in sorted(ledger.reach.items())],
    }
