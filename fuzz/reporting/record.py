"""A finding as a versioned JSON record, and back. Records come from strangers, so reading checks everything."""

import re
from dataclasses import asdict
from typing import Any, TypeAlias

import numpy as np

from fuzz.engine.bench import Bench, harness_versions
from fuzz.engine.case import MAX_ACTIVE_QUBITS, SEEDS, Case, Discrepancy
from fuzz.engine.lockstep import OUR_THREE
from fuzz.triage.coin import STATISTICS, Suspicion
from fuzz.triage.fault import Fault
from fuzz.triage.finding import Finding
from fuzz.triage.reproduce import Rate
from graphsim import ops
from graphsim.ops import ARITY, CODE, KIND, Stream

FORMAT = 1
Record: TypeAlias = dict[str, Any]
_MAX_QUBITS = 2**24


def to_record(finding: Finding, bench: Bench, origin: dict[str, Any]) -> Record:
    found, case, results = finding.discrepancy, finding.case, finding.results.tolist()
    return {
        "format": FORMAT,
        "signature": finding.fault.signature,
        "kind": found.kind,
        "simulator": found.simulator,
        "sim": bench.sim,
        "qubits": case.num_qubits,
        "operations": case.size,
        "step": case.with_stream(case.stream[: found.row + 1]).size,
        "expected": found.expected,
        "actual": found.actual,
        "detail": found.detail,
        "cause": finding.cause,
        "shrunk": finding.shrunk,
        "operations_before_shrinking": finding.original_size,
        "reproduced": asdict(finding.rate),
        "hits": 1,
        "fault": asdict(finding.fault),
        "coin": finding.suspicion and asdict(finding.suspicion),
        "timeout": bench.timeout,
        "origin": origin,
        "versions": {"simulator": bench.versions, "harness": harness_versions()},
        "case": {"seed": case.seed, "calls": case.calls, "leader": case.leader, "block": case.block},
        "stream": case.stream.operations(),
        "outcomes": [
            result & 1 if result >= 0 and KIND[code] != ops.PEEK else None
            for result, code in zip(results, case.stream.codes, strict=True)
        ],
    }


def _get(source: Any, name: str, kind: type | tuple[type, ...], low: float = 0, high: float = np.inf) -> Any:
    value = source.get(name) if isinstance(source, dict) else None
    if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
        raise ValueError(f'"{name}" is missing, or of the wrong type')
    if isinstance(value, int | float) and not low <= value <= high:
        raise ValueError(f'"{name}" is {value}, and must be from {low} to {high}')
    return value


def _check_operation(operation: Any, num_qubits: int) -> None:
    words: list[Any] = operation if isinstance(operation, list) and operation else [None]
    name, *targets = words
    code = CODE.get(name) if isinstance(name, str) else None
    if code == ops.MPP:
        valid = bool(targets) and all(re.fullmatch(r"[XYZ][0-9]{1,9}", str(term)) for term in targets)
        targets = [int(term[1:]) for term in targets] if valid else []
    else:
        if code is not None and KIND[code] == ops.POSTSELECT:
            targets = targets[:1] if targets[1:] in ([0], [1]) else []
        valid = code is not None and len(targets) == ARITY[code] and all(type(q) is int for q in targets)
    if not valid or len(set(targets)) < len(targets) or not all(0 <= q < num_qubits for q in targets):
        raise ValueError(f"{str(operation)[:60]} is not an operation on {num_qubits} qubits")


def fault_of(record: Record) -> Fault:
    fault = _get(record, "fault", dict)
    words = (_get(fault, name, str) for name in ("simulator", "symptom", "culprit"))
    return Fault(*words, _get(fault, "width", int), _get(fault, "length", int), _get(fault, "located", bool))  # type: ignore[call-arg]


def from_record(record: Any) -> Finding:
    """Raises ValueError, saying what is wrong with it."""
    if (version := _get(record, "format", int, 1)) > FORMAT:
        raise ValueError(f"it has format {version}, and this graphsim reads up to {FORMAT}: upgrade graphsim")
    n, settings = _get(record, "qubits", int, 1, _MAX_QUBITS), _get(record, "case", dict)
    block = _get(settings, "block", int, 0, min(n, 64))
    operations, outcomes = _get(record, "stream", list), _get(record, "outcomes", list)
    for operation in operations:
        _check_operation(operation, block or n)
    stream = Stream.of(operations)
    if len(outcomes) != len(stream) or any(outcome not in (0, 1, None) for outcome in outcomes):
        raise ValueError('"outcomes" must have 0, 1 or null for each operation')
    if block and not np.isin(KIND[stream.codes], (ops.GATE1, ops.GATE2, ops.MEASURE, ops.MEASURE_RESET)).all():
        raise ValueError('with "block", the stream may have only gates and one-qubit measurements')
    if len(stream.qubits()) > MAX_ACTIVE_QUBITS:
        raise ValueError(f"it acts on more than {MAX_ACTIVE_QUBITS} qubits")
    if (leader := settings.get("leader")) not in (None, *OUR_THREE):
        raise ValueError(f'"leader" is {str(leader)[:40]!r}, and must be null or one of {", ".join(OUR_THREE)}')
    case = Case(n, stream, _get(settings, "seed", int, 0, SEEDS - 1), _get(settings, "calls", bool), leader, block)

    suspicion = None
    if (coin := record.get("coin")) is not None:
        if (statistic := _get(coin, "statistic", str)) not in STATISTICS:
            raise ValueError(f'"statistic" must be one of {", ".join(STATISTICS)}')
        label = _get(coin, "label", int, statistic in ("lag", "seeds"), 2**30)
        suspicion = Suspicion(statistic, label, _get(coin, "effect", float, -0.49, 0.49))
    for name in ("sim", "signature"):
        _get(record, name, str)
    _get(record, "step", int, 0, case.size)
    _get(record, "operations", int)
    _get(record, "timeout", (int, float))
    expected, actual = ([str(line) for line in _get(record, name, list)] for name in ("expected", "actual"))
    kind, simulator, detail = (_get(record, name, str) for name in ("kind", "simulator", "detail"))
    rate = _get(record, "reproduced", dict)
    return Finding(
        fault_of(record),
        case,
        np.array([ops.FREE if outcome is None else outcome for outcome in outcomes], np.int8),
        Discrepancy(kind, simulator, len(stream) - 1, expected, actual, detail),
        Rate(
            _get(rate, "failures", int, 0, 2**31),
            _get(rate, "tries", int, 0, 2**31),
            _get(rate, "steady", bool),
        ),
        _get(record, "operations_before_shrinking", int),
        _get(record, "shrunk", str),
        suspicion,
    )
