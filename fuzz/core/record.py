"""Writes a finding as a JSON record, and reads it back.

A record may come from anyone, so reading checks the type of every field. A record states the earliest format that can
hold it, so that an earlier release can read whatever it would understand, and refuses the rest.
"""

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
_FORMAT_WITH_EARLIER_CALLS = 3
_MOST_TRIES = 2**31  # a larger count in a record is taken for a mistake


def to_record(finding: Finding) -> Record:
    """Return a finding as a JSON object."""
    failure = finding.failure
    difference = failure.difference
    setting = finding.setting
    relations = _without_empty({stored_names.ADAPTER_MISTAKE: finding.adapter_mistake, "same_as": finding.same_as})
    trigger = {"trigger": finding.trigger.to_record()} if finding.trigger else {}
    about_earlier_calls = _without_empty(
        {
            "earlier_calls": [[call.times, *call.operations] for call in finding.earlier_calls],
            "elusive": finding.is_elusive,
        }
    )
    version = failure.record_format
    if about_earlier_calls:
        # A release that ignored these fields would see the case pass, and call the bug fixed.
        version = max(version, _FORMAT_WITH_EARLIER_CALLS)
    return {
        "format": version,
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
        **relations,
        "shrunk": finding.shrunk,
        "operations_before_shrinking": finding.original_size,
        "reproduced": asdict(finding.rate),
        "hits": finding.hits,
        stored_names.BUG: asdict(finding.bug),
        **trigger,
        "timeout": setting.timeout,
        "origin": setting.origin,
        "versions": setting.versions,
        **failure.to_record(),
        **about_earlier_calls,
    }


def _without_empty(fields: Record) -> Record:
    return {name: value for name, value in fields.items() if value}


def get(source: Any, name: str, kind: type | tuple[type, ...], low: float = 0, high: float = math.inf) -> Any:
    """Return a required field of a JSON object.

    Raise ValueError unless the field is there, is of this type, and lies from `low` to `high` if it is a number.
    """
    value = source.get(name) if isinstance(source, dict) else None
    is_unwanted_bool = isinstance(value, bool) and kind is not bool  # to Python, a bool is also an int
    if not isinstance(value, kind) or is_unwanted_bool:
        raise ValueError(f'"{name}" is missing, or of the wrong type')
    if isinstance(value, int | float) and not low <= value <= high:
        raise ValueError(f'"{name}" is {value}, and must be from {low} to {high}')
    return value


def get_optional(source: Record, name: str, kind: type, default: Any) -> Any:
    """Return a field as `get` does, or `default` if the field is missing or null."""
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
    parts = get_optional(stored, "parts", list, [])
    spares = get_optional(stored, "spares", list, [])
    if not all(isinstance(name, str) for name in (*parts, *spares)):
        raise ValueError('"parts" and "spares" of "trigger" must be lists of names')
    return Trigger(
        parts=frozenset(parts),
        spares=frozenset(spares),
        qubit=get_optional(stored, "qubit", int, None),
        needs_earlier_calls=get_optional(stored, "needs_earlier_calls", bool, False),
        width=get_optional(stored, "width", int, 0),
        length=get_optional(stored, "length", int, 0),
        turns=get_optional(stored, "turns", int, 0),
        shots=get_optional(stored, "shots", int, 0),
    )


def _read_difference(record: Record) -> Difference:
    expected = [str(line) for line in get(record, "expected", list)]
    actual = [str(line) for line in get(record, "actual", list)]
    kind = get(record, "kind", str)
    if kind == EXCEPTION and not actual:
        raise ValueError('"actual" must name the exception')
    return Difference(kind, get(record, "simulator", str), expected, actual, get(record, "detail", str))


def _read_setting(record: Record) -> Setting:
    versions = get_optional(record, "versions", dict, {})
    for who in versions:
        get(versions, who, dict)  # only to check its type
    origin = get_optional(record, "origin", dict, {})
    return Setting(get(record, "sim", str), get(record, "timeout", (int, float)), origin, versions)


def _read_failure(record: Record, kinds: Iterable[type[Failure[Any]]]) -> Failure[Any]:
    difference = _read_difference(record)
    for kind in kinds:
        if failure := kind.from_record(record, difference):
            return failure
    raise ValueError("it is from a check that this graphsim does not have: upgrade graphsim")


def from_record(record: Any, kinds: Iterable[type[Failure[Any]]]) -> Finding:
    """Read a record whose failure is of one of these classes. Raise ValueError, saying why, if it is malformed."""
    version = get(record, "format", int, low=1)
    if version > NEWEST_FORMAT:
        raise ValueError(f"it has format {version}, and this graphsim reads up to {NEWEST_FORMAT}: upgrade graphsim")
    failure = _read_failure(record, kinds)
    rate = get(record, "reproduced", dict)
    failures = get(rate, "failures", int, high=_MOST_TRIES)
    tries = get(rate, "tries", int, high=_MOST_TRIES)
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
