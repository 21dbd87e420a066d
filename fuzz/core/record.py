"""A finding as a versioned JSON record, and back. Records come from strangers, so reading checks everything."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from fuzz.core import stored_names
from fuzz.core.failure import EXCEPTION, Difference, Failure, Rate, Record
from fuzz.core.finding import Bug, Finding, Setting
from fuzz.core.history import read_earlier_calls
from fuzz.core.trigger import Trigger

NEWEST_FORMAT = 3
_MOST_TRIES = 2**31


def to_record(finding: Finding) -> Record:
    """Return a finding as plain values."""
    failure, difference, setting = finding.failure, finding.failure.difference, finding.setting
    # A release that knows nothing of these would call such a bug fixed.
    needs_more = {
        "earlier_calls": [[call.times, *call.operations] for call in finding.earlier_calls],
        "elusive": finding.is_elusive,
    }
    relations = {stored_names.ADAPTER_MISTAKE: finding.adapter_mistake, "same_as": finding.same_as}
    needs_more = {name: value for name, value in needs_more.items() if value}
    return {
        "format": max(failure.record_format, 3) if needs_more else failure.record_format,
        "signature": finding.signature,
        "kind": difference.kind,
        "simulator": difference.simulator,
        "sim": setting.sim,
        "qubits": failure.case.num_qubits,
        "operations": failure.case.size,
        "expected": difference.expected,
        "actual": difference.actual,
        "detail": difference.detail,
        "cause": finding.cause,
        **{name: value for name, value in relations.items() if value},
        "shrunk": finding.shrunk,
        "operations_before_shrinking": finding.original_size,
        "reproduced": asdict(finding.rate),
        "hits": finding.hits,
        stored_names.BUG: asdict(finding.bug),
        **({"trigger": finding.trigger.to_record()} if finding.trigger else {}),
        "timeout": setting.timeout,
        "origin": setting.origin,
        "versions": setting.versions,
        **failure.to_record(),
        **needs_more,
    }


def get(source: Any, name: str, kind: type | tuple[type, ...], low: float = 0, high: float = math.inf) -> Any:
    """Return a field that must be there, of this type, and between `low` and `high` if it is a number."""
    value = source.get(name) if isinstance(source, dict) else None
    if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
        raise ValueError(f'"{name}" is missing, or of the wrong type')
    if isinstance(value, int | float) and not low <= value <= high:
        raise ValueError(f'"{name}" is {value}, and must be from {low} to {high}')
    return value


def get_optional(source: Record, name: str, kind: type, default: Any) -> Any:
    """Return a field that may be missing or null."""
    return default if source.get(name) is None else get(source, name, kind)


def _read_bug(bug: Record) -> Bug:
    return Bug(
        simulator=get(bug, "simulator", str),
        symptom=get(bug, "symptom", str),
        culprit=get(bug, "culprit", str),
        width=get(bug, "width", int),
        length=get(bug, "length", int),
        located=get(bug, "located", bool),
        number=get_optional(bug, "number", int, 0),
    )


def _read_trigger(record: Record) -> Trigger | None:
    if (stored := get_optional(record, "trigger", dict, None)) is None:
        return None
    parts, spares = (get_optional(stored, name, list, []) for name in ("parts", "spares"))
    if not all(isinstance(name, str) for name in (*parts, *spares)):
        raise ValueError('"parts" and "spares" of "trigger" must be lists of names')
    return Trigger(
        parts=frozenset(parts),
        spares=frozenset(spares),
        qubit=get_optional(stored, "qubit", int, None),
        needs_earlier_calls=get_optional(stored, "needs_earlier_calls", bool, False),
        **{name: get_optional(stored, name, int, 0) for name in ("width", "length", "turns", "shots")},
    )


def _read_difference(record: Record) -> Difference:
    expected, actual = ([str(line) for line in get(record, name, list)] for name in ("expected", "actual"))
    if get(record, "kind", str) == EXCEPTION and not actual:
        raise ValueError('"actual" must name the exception')
    return Difference(record["kind"], get(record, "simulator", str), expected, actual, get(record, "detail", str))


def _read_setting(record: Record) -> Setting:
    versions = get_optional(record, "versions", dict, {})
    for who in versions:
        get(versions, who, dict)
    origin = get_optional(record, "origin", dict, {})
    return Setting(get(record, "sim", str), get(record, "timeout", (int, float)), origin, versions)


def from_record(record: Any, kinds: Iterable[type[Failure[Any]]]) -> Finding:
    """Read a record whose failure is of one of these kinds. Raise ValueError, saying what is wrong with it."""
    if (version := get(record, "format", int, low=1)) > NEWEST_FORMAT:
        raise ValueError(f"it has format {version}, and this graphsim reads up to {NEWEST_FORMAT}: upgrade graphsim")
    difference = _read_difference(record)
    failure = next(filter(None, (kind.from_record(record, difference) for kind in kinds)), None)
    if failure is None:
        raise ValueError("it is from a check that this graphsim does not have: upgrade graphsim")
    rate = get(record, "reproduced", dict)
    failures, tries = (get(rate, name, int, high=_MOST_TRIES) for name in ("failures", "tries"))
    return Finding(
        failure,
        _read_bug(get(record, stored_names.BUG, dict)),
        _read_setting(record),
        original_size=get(record, "operations_before_shrinking", int),
        shrunk=get(record, "shrunk", str),
        rate=Rate(failures, tries, get(rate, "steady", bool)),
        cause=get_optional(record, "cause", str, None),
        hits=get_optional(record, "hits", int, 1),
        adapter_mistake=get_optional(record, stored_names.ADAPTER_MISTAKE, str, None),
        same_as=get_optional(record, "same_as", str, None),
        trigger=_read_trigger(record),
        earlier_calls=read_earlier_calls(get_optional(record, "earlier_calls", list, [])),
        is_elusive=get_optional(record, "elusive", bool, False),
    )
