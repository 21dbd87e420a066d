"""Is a reported fault still there? Runs in a worker."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from fuzz.campaign.settings import Simulator
from fuzz.campaign.worker import Context
from fuzz.engine.bench import Bench
from fuzz.engine.case import Case, Discrepancy, pinned
from fuzz.generation import probes
from fuzz.reporting.record import Record, from_record
from fuzz.triage import coin
from fuzz.triage.fault import Fault
from fuzz.triage.finding import Finding

PRESENT, FIXED, CANNOT_RUN = "reproduces", "no longer reproduces", "cannot be run"
_TO_CLEAR = 14.0  # a fault as frequent as reported is missed with a chance of about exp(-14)
_SECONDS = 120.0


@dataclass
class Replayed:
    status: str = CANNOT_RUN
    lines: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)  # the reported fault, as a fault of this simulator


class _CannotRun(Exception):
    pass


def replay_record(context: Context, simulator: Simulator, record: Record) -> Replayed:
    finding, benches, replayed = from_record(record), context.benches(simulator), Replayed()
    for bench in [bench for bench in benches if bench.name == record["simulator"]] or benches:
        try:
            found, runs = _search(bench, finding)
        except _CannotRun as reason:
            replayed.lines.append(f"{bench.name} {reason}")
            continue
        if found:
            replayed.status = PRESENT
            replayed.faults.append(replace(finding.fault, simulator=found.simulator))
            sides = f"expected {' '.join(found.expected[:3])}, got {' '.join(found.actual[:3])}"
            replayed.lines.append(f"{found.simulator}: {found.kind}: {sides[:400]}")
        else:
            replayed.status = PRESENT if replayed.faults else FIXED
            replayed.lines.append(f"{bench.name}: sound in {runs}")
    return replayed


def _fitted(bench: Bench, case: Case, probe: bool) -> Case:
    if not bench.subject:
        return case
    if case.num_qubits > bench.abilities.max_qubits or case.block:
        raise _CannotRun(f"cannot hold {case.num_qubits:,} qubits")
    stream, missing = bench.lowering.lower(case.stream)
    if missing:
        raise _CannotRun(f"lacks {', '.join(sorted(missing))}")
    if probe and not bench.abilities.stabilizers:
        stream, missing = probes.with_undoing(stream, np.arange(case.num_qubits), bench.lowering)
        if missing:
            raise _CannotRun("cannot show its state: add stabilizers()")
    return Case(case.num_qubits, stream, case.seed)


def _search(bench: Bench, finding: Finding) -> tuple[Discrepancy | None, str]:
    stop_at, probe = time.monotonic() + _SECONDS, finding.discrepancy.kind == "state"
    case = _fitted(bench, finding.case, probe)
    if suspicion := finding.suspicion:
        case = replace(case, leader=None if bench.subject else case.leader or bench.name)
        trial, odds = bench.trial(case), -math.log(coin.FALSE_ALARM_BUDGET)
        if trial.discrepancy:
            return trial.discrepancy, ""
        if not len(coin.coin_rows(trial)):
            raise _CannotRun("tosses no coin in this circuit")
        evidence = coin.weigh(
            bench, case, suspicion, np.random.default_rng(), (odds, _TO_CLEAR), stop_at + 9 * _SECONDS
        )
        if not evidence and time.monotonic() > stop_at + 9 * _SECONDS:
            raise _CannotRun("is too slow for its coin to be judged")
        return evidence.discrepancy(case.leader or bench.name, 0) if evidence else None, "a new test of its coin"

    # Seeds give other outcomes in other versions, so the stored outcomes are forced too, where they can be.
    forced = pinned(finding.case, finding.results)
    cases = [case, _fitted(bench, forced, probe)] if not case.block and not bench.abilities.whole_circuit else [case]
    runs = 0
    for offset in range(finding.rate.tries_to_see(_TO_CLEAR)):
        for candidate in cases[: 1 + (offset < 3)]:
            runs += 1
            if found := bench.trial(candidate.reseeded(offset)).discrepancy:
                return found, ""
        if time.monotonic() > stop_at:
            break
    return None, f"{runs:,} runs"
