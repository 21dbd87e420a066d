"""Runs one shard, in a worker."""

import itertools
import math
import time
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fuzz.campaign import files, schedule
from fuzz.campaign.pace import NARROW
from fuzz.campaign.settings import Budget, Search, Simulator
from fuzz.campaign.totals import Totals
from fuzz.campaign.worker import Context
from fuzz.engine.bench import Bench
from fuzz.engine.case import COUNTED, Case
from fuzz.errors import UsageError
from fuzz.generation import cases, situations
from fuzz.reporting.record import Record, to_record
from fuzz.triage import coin
from fuzz.triage.fault import Fault
from fuzz.triage.finding import Finding
from fuzz.triage.triage import Triage
from graphsim import ops
from graphsim.ops import Array

_MOST_SKIPPED = 2000
_SEED_DISTANCES = (1, 10**6, 2**24)  # these catch a seed that is divided, or reduced in decimal or binary
_TO_CLEAR = 2.5
_COIN_GRACE = 2.0  # seconds past the budget, so that coins seen in a last shard are still followed up


@dataclass(frozen=True, eq=False)
class Shard:
    number: int
    quota: int
    seconds: float  # left of the budget
    simulator: Simulator
    versions: dict[str, Any]
    search: Search
    budget: Budget
    known: tuple[Fault, ...]
    unmet: Array


@dataclass(eq=False)
class Outcome:
    number: int
    totals: Totals = field(default_factory=Totals)
    records: list[Record] = field(default_factory=list)


def run_shard(context: Context, shard: Shard) -> Outcome:
    benches = context.benches(shard.simulator, shard.versions)
    outcome = Outcome(shard.number)
    rng = np.random.default_rng([shard.search.seed, shard.number])
    stop_at = time.monotonic() + shard.seconds
    if not shard.search.files:
        _Run(context, shard, benches[shard.number % len(benches)], outcome, rng, stop_at).fuzz(
            shard.number // len(benches)
        )
        return outcome

    (file,) = shard.search.files
    (stream, num_qubits), lacking = files.draw_stream(file, rng), []
    for bench in benches:
        case = files.as_case(stream, num_qubits, bench.lowering, rng)
        if isinstance(case, str):
            lacking.append(f"{bench.name} cannot run {file.name}, which needs {case}")
        elif not outcome.records:
            _Run(context, shard, bench, outcome, rng, stop_at).check_file(case)
    if len(lacking) == len(benches):
        raise UsageError("; ".join(lacking))
    outcome.totals.notes.update(lacking)
    counts = outcome.totals.counts
    if not counts["unfinished"]:
        counts["operations"], counts["files"] = len(stream), 1
    return outcome


class _Run:
    def __init__(
        self,
        context: Context,
        shard: Shard,
        bench: Bench,
        outcome: Outcome,
        rng: np.random.Generator,
        stop_at: float,
    ) -> None:
        self.context, self.shard, self.bench, self.outcome = context, shard, bench, outcome
        self.rng, self.stop_at, self.totals = rng, stop_at, outcome.totals
        self.triage = Triage(bench, shard.known, shard.budget.shrink_time, self._save)
        self.ledgers: defaultdict[str | None, coin.Ledger] = defaultdict(coin.Ledger)
        self.experiments = itertools.count()
        # Only a run against the clock cuts cases short, so that any other repeats exactly.
        self.case_seconds = (
            min(max(shard.budget.seconds / 12, 2.5), 60) if shard.budget.seconds < math.inf else math.inf
        )

    def _record(self, finding: Finding) -> Record:
        origin = {
            "seed": self.shard.search.seed,
            "shard": self.shard.number,
            "profile": self.shard.search.profile,
        }
        origin |= {"files": [file.name for file in self.shard.search.files]}
        return to_record(finding, self.bench, origin)

    def _save(self, finding: Finding) -> None:
        self.context.emit("unshrunk", self._record(finding))

    def _finish(self) -> None:
        self.totals.hits.update(self.triage.hits)
        self.totals.notes.update(self.triage.notes)
        self.outcome.records += map(self._record, self.triage.findings)

    def check_file(self, case: Case) -> None:
        self.totals.counts["unfinished"] += self._check(case, self.stop_at).size < case.size
        self._finish()

    def fuzz(self, round_number: int) -> None:
        shard, counts, ours = self.shard, self.totals.counts, not self.bench.subject
        plan = schedule.Schedule(shard.search, self.bench.lowering, self.rng, lambda: counts["operations"])
        if plan.low > plan.high:
            raise UsageError(f"--qubits asks for at least {plan.low}, but {self.bench.name} takes at most {plan.high}")
        full = shard.search.profile == "full"
        tossing = full and schedule.tosses_coins(round_number, ours)
        # A slow simulator must leave time for the experiments that its coins call for.
        self._fill_quota(
            plan,
            round_number,
            self.stop_at - shard.seconds * 2 / 3 if tossing and shard.seconds < math.inf else self.stop_at,
        )
        if full and not self._has_its_finding():
            self._audit_coins(plan, thorough=tossing and time.monotonic() < self.stop_at)
        whole = counts["operations"] >= schedule.shard_size(shard.search, shard.number, 1, ours)
        if full and ours and whole and not shard.search.qubits and shard.number < situations.SLICES:
            self._exhaust()
        self._finish()

    def _has_its_finding(self) -> bool:
        return bool(self.triage.findings) and not self.shard.budget.keep_going

    def _fill_quota(self, plan: schedule.Schedule, round_number: int, until: float) -> None:
        counts, pace, skipped = self.totals.counts, self.context.pace(self.bench), 0
        for case in plan.cases(round_number, self.shard.quota, self.shard.unmet):
            before, started = counts["operations"], time.monotonic()
            size = wanted = min(case.size, self.shard.quota - before)
            if self.bench.subject:
                size = min(size, pace.affordable(case, self.case_seconds, plan.low <= NARROW))
            if size:
                fitted = cases.cut(case, size, self.bench.lowering, self.rng)
                ran = self._check(
                    fitted, min(self.stop_at, started + self.case_seconds) if self.bench.subject else self.stop_at
                )
                counts["operations"] += ran.size
                counts["cut short"] += (size < wanted or ran.size < fitted.size) and time.monotonic() < self.stop_at
            counts["skipped"] += wanted > 0 and not size
            skipped = 0 if counts["operations"] > before else skipped + 1
            if skipped > _MOST_SKIPPED or counts["too slow"] > 3 + counts["cases"]:
                raise UsageError(
                    f"{self.bench.name} can run none of these cases: try other --qubits, or a longer --timeout"
                )
            self.context.progress = self.shard.number, counts["operations"]
            if counts["operations"] >= self.shard.quota or time.monotonic() > until or self._has_its_finding():
                return

    def _check(self, case: Case, stop_at: float) -> Case:
        """Returns what was run of it."""
        bench, totals, started = self.bench, self.totals, time.monotonic()
        expected = self.triage.expects_hang(case)
        with bench.impatient(expected):
            trial = bench.trial(case, totals.tally, stop_at)
        found, pace = trial.discrepancy, self.context.pace(bench)
        if bench.subject and not found:
            pace.record(trial.case, time.monotonic() - started)
        if bench.subject and found and found.kind == "hang" and not expected and pace.merely_slow(case):
            totals.counts.update({"too slow": 1, "unfinished": bool(self.shard.search.files)})
            return case.first(0)

        totals.counts["cases"] += 1
        totals.sizes[str(case.num_qubits.bit_length())] += 1
        used = np.bincount(trial.case.stream.codes, minlength=len(ops.NAMES)) * COUNTED
        totals.gates.update({ops.NAMES[code]: int(used[code]) for code in np.flatnonzero(used)})
        if found:
            self.triage.examine(trial)
            return case
        totals.counts.update(trial.checks)
        totals.counts["passed"] += trial.case.size > 0 and trial.checks.total() > 0
        totals.counts["blocks" if case.block else "scattered"] += case.num_qubits > 2**16
        if (case.leader or bench.subject) and self.shard.search.profile == "full" and not self.shard.search.files:
            totals.counts["coins"] += self.ledgers[case.leader].add(trial)
        return trial.case

    def _exhaust(self) -> None:
        for case, count in situations.exhaustive_slice(self.shard.number, self.shard.search.seed % 2**32):
            if self._has_its_finding():
                return
            trial = self.bench.trial(case, self.totals.tally)
            self.totals.counts["exhaustive"] += count
            self.triage.examine(trial)

    def _audit_coins(self, plan: schedule.Schedule, thorough: bool) -> None:
        """At most one coin finding a shard: a bad coin fails many statistics at once."""
        stop_at = max(self.stop_at, time.monotonic() + _COIN_GRACE)
        for leader, ledger in self.ledgers.items():
            suspicions, plain = ledger.suspicions(), plan.plain_tosses(leader)
            if suspicions or thorough:
                twins = coin.twin_seeds(self.bench, plain, self.rng, 48 if thorough else 2)
                suspicions = [(plain, twins), *suspicions] if twins else suspicions
            if thorough:
                short = plain.first(2) if not self.bench.abilities.measures_last else plain
                suspicions += [(short, coin.Suspicion("seeds", distance, -0.3)) for distance in _SEED_DISTANCES]
            for case, suspicion in suspicions:
                odds = coin.convicting_odds(self.shard.number, next(self.experiments))
                focused = coin.focus(case, suspicion)
                if evidence := coin.weigh(self.bench, focused, suspicion, self.rng, (odds, _TO_CLEAR), stop_at):
                    self.triage.examine_coin(focused, evidence, plain, self.rng, odds)
                    break


def for_one_file(search: Search, number: int) -> Search:
    return replace(search, files=search.files[number % len(search.files) :][:1]) if search.files else search
