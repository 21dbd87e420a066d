"""Decides whether a failure is a fault that we know, and turns a new one into a finding."""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from fuzz.adapters.lowering import Lowering
from fuzz.engine.bench import Bench
from fuzz.engine.case import Case, Discrepancy, Trial, pinned
from fuzz.generation import probes
from fuzz.triage import coin, shrink
from fuzz.triage.fault import ANYTHING, NOTHING, Fault, width_class
from fuzz.triage.finding import Finding
from fuzz.triage.reproduce import Rate, Reproducer, first_wrong_row
from graphsim import ops

_LONG = 300
_MEASURING_SECONDS = 3.0
_WHILE_SHRINKING = (9.0, 4.0)  # odds to convict and to clear; the result is then weighed properly


class Triage:
    def __init__(
        self, bench: Bench, known: Iterable[Fault], shrink_time: float, save: Callable[[Finding], None]
    ) -> None:
        self._bench, self._shrink_time, self._save = bench, shrink_time, save
        self._signatures = {fault: fault.signature for fault in known}
        self.findings: list[Finding] = []
        self.hits: Counter[str] = Counter()
        self.notes: set[str] = set()

    def expects_hang(self, case: Case) -> bool:
        last = len(case.stream)
        return any(fault.symptom == "hang" and fault.appears_in(case, last) for fault in self._signatures)

    def examine(self, trial: Trial) -> None:
        """A known fault is counted, and the case goes on without what sets it off: it must not hide another."""
        avoided: set[int] = set()
        while trial.discrepancy:
            trial = self._root_cause(replace(trial, case=trial.settled()))
            found = trial.discrepancy
            assert found
            suspects = [fault for fault in self._signatures if fault.could_explain(trial, found)]
            with self._bench.impatient(found.kind == "hang" and bool(suspects)):
                fault = self._first_wrong_is_known(trial, found, suspects)
                for blanket in (fault for fault in suspects if fault.culprit == ANYTHING):
                    self.hits[self._signatures[blanket]] += 1
                    return
                if not suspects or (not fault and all(suspect.located for suspect in suspects)):
                    break
                fault = fault or next((s for s in suspects if not self._without(trial.case, s.codes).discrepancy), None)
                avoided = avoided.union(*(suspect.codes for suspect in suspects))
                trial = self._without(trial.case, avoided)
                if fault or not trial.discrepancy:
                    self.hits[self._signatures[fault or suspects[0]]] += 1
        if trial.discrepancy:
            self._investigate(trial, trial.discrepancy, avoided)

    def _root_cause(self, trial: Trial) -> Trial:
        """An exception may only be the effect of a state that was wrong already: an impossible postselection, say."""
        found, bench = trial.discrepancy, self._bench
        if not found or found.kind != "exception" or not bench.subject or bench.abilities.whole_circuit:
            return trial
        before = trial.case.stream[: found.row]
        if not bench.abilities.stabilizers:
            before = probes.with_undoing(before, before.qubits(), bench.lowering)[0]
        earlier = bench.trial(trial.case.with_stream(before))
        return earlier if earlier.discrepancy and earlier.discrepancy.symptom == "wrong" else trial

    def _without(self, case: Case, codes: set[int]) -> Trial:
        if case.block:
            return self._bench.trial(case.with_stream(case.stream[~np.isin(case.stream.codes, list(codes))]))
        stream = Lowering(self._bench.abilities, codes).lower(case.stream)[0]
        return self._bench.trial(case.with_stream(stream[stream.rows[:, ops.WHEN] == 0]))

    def _first_wrong_is_known(self, trial: Trial, found: Discrepancy, suspects: list[Fault]) -> Fault | None:
        if not any(fault.located for fault in suspects) or not len(trial.case.stream):
            return None
        code = trial.case.stream.codes[first_wrong_row(self._bench, trial, found)]
        return next((fault for fault in suspects if fault.located and code in fault.codes), None)

    def _investigate(self, trial: Trial, found: Discrepancy, avoided: set[int]) -> None:
        bench, stop_at = self._bench, time.monotonic() + self._shrink_time
        again = Reproducer(bench, found, stop_at + _MEASURING_SECONDS)
        case = again.up_to_the_failure(trial)
        unshrunk = Fault(found.simulator, found.symptom, NOTHING)
        finding = first = Finding(
            unshrunk, case, trial.results[: len(case.stream)], found, Rate(0, 0, False), case.size, "not yet"
        )
        self._save(finding)
        with bench.impatient(found.kind == "hang"):
            start = again.measure(case, _MEASURING_SECONDS)
            if not start and not bench.subject:  # the lead may have fallen elsewhere
                start = again.measure(pinned(case, finding.results), _MEASURING_SECONDS)
            if start:
                finding = self._shrunk(finding, again, start.case, avoided, stop_at)
        finding = finding if start else replace(finding, rate=again.rate, shrunk="partly")
        if found.kind == "hang":
            self._confirm_hang(finding, first, again)
        elif not start and found.actual[0].endswith(("SIGKILL", "SIGTERM")):
            self.notes.add(f"{found.simulator} was killed once, and ran the same case well afterwards")
        else:
            self._keep(finding)

    def _confirm_hang(self, shrunk: Finding, first: Finding, again: Reproducer) -> None:
        """Only the full limit shows a hang. If the shrunk case is just slow, the first one may be too."""
        bench, tries = self._bench, 1 if again.rate.steady or not again.rate.failures else again.rate.tries_to_see(7)
        for finding, limit in ((shrunk, bench.timeout), (replace(first, shrunk="partly"), 3 * bench.timeout)):
            with bench.limited_to(limit):
                runs = (bench.trial(finding.case.reseeded(offset)).discrepancy for offset in range(tries))
                if found := next(filter(None, runs), None):
                    self._keep(replace(finding, discrepancy=found))
                    return
        self.notes.add(
            f"{first.fault.simulator} passed --timeout once, and finished the same case when it was run again"
        )

    def _shrunk(self, finding: Finding, again: Reproducer, case: Case, avoided: set[int], stop_at: float) -> Finding:
        known = [fault for fault in self._signatures if fault.simulator == again.found.simulator]
        # Shrinking must not bring in an operation that is known to fail.
        barred = avoided.union(*(fault.codes for fault in known)) - set(case.stream.codes.tolist())
        lowering = Lowering(self._bench.abilities, barred)
        shrinker = shrink.Shrinker(case, again.fails, lowering, stop_at)
        while True:
            before, tries = shrinker.case, again.rate.tries_to_see(1) * (not again.rate.steady)
            finished = shrinker.run(shrink.ALL_PASSES if again.rate.steady else shrink.CHEAP_PASSES)
            last = again.measure(shrinker.case, _MEASURING_SECONDS)
            # A fault that shows only sometimes gets rarer as the case gets shorter, and needs more tries.
            if (
                not finished
                or again.rate.steady
                or (shrinker.case is before and again.rate.tries_to_see(1) <= 2 * tries)
            ):
                break
        last = last or again.failing(shrinker.case)
        if not last or not last.discrepancy:
            return replace(finding, shrunk="partly")
        case, found = again.up_to_the_failure(last), last.discrepancy
        located = self._bench.abilities.stabilizers or found.symptom != "wrong"
        length = case.size if case.size > max(_LONG, 4 * case.num_qubits) else 0
        culprit, cured = (ANYTHING, False) if length else again.culprit(case, found.row, lowering, located)
        located &= again.rate.steady and culprit not in ("COPY", "REBUILD", ANYTHING)
        fault = Fault(found.simulator, found.symptom, culprit, width_class(case.num_qubits), length, located)
        return Finding(
            fault,
            case,
            last.results[: len(case.stream)],
            found,
            again.rate,
            finding.original_size,
            "fully" if finished else "partly",
            cause=culprit if cured else None,
        )

    def _keep(self, finding: Finding) -> None:
        signature = finding.fault.signature
        self.hits[signature] += 1
        if signature not in self._signatures.values():
            self.findings.append(finding)
        elif finding.fault.located:
            # It led here though its first wrong operation was another, so be less strict from now on.
            self._signatures[replace(finding.fault, located=False)] = signature
        self._signatures[finding.fault] = signature

    def examine_coin(
        self, case: Case, evidence: coin.Evidence, plain: Case, rng: np.random.Generator, odds: float
    ) -> None:
        """`plain` is the simplest way to toss coins, which most faults of a coin need no more than."""
        bench, simulator = self._bench, case.leader or self._bench.name
        fault = Fault(simulator, evidence.suspicion.kind, NOTHING)
        if fault in self._signatures:
            self.hits[fault.signature] += 1
            return

        def finding(case: Case, evidence: coin.Evidence, shrunk: str) -> Finding:
            found = evidence.discrepancy(simulator, len(case.stream) - 1)
            results = bench.trial(case).results
            return Finding(fault, case, results, found, Rate(1, 1, False), original.size, shrunk, evidence.suspicion)

        def fails(candidate: Case) -> Case | None:
            return (
                candidate if coin.weigh(bench, candidate, evidence.suspicion, rng, _WHILE_SHRINKING, stop_at) else None
            )

        original, stop_at = case, time.monotonic() + self._shrink_time / 2
        self._save(finding(case, evidence, "not yet"))
        shrinker = shrink.Shrinker(case, fails, bench.lowering, stop_at)
        finished = shrinker.run((lambda s: s.attempt(plain), *shrink.DELETIONS))
        confirmed = coin.weigh(
            bench, shrinker.case, evidence.suspicion, rng, (odds, 12), stop_at + self._shrink_time / 2
        )
        shrunk = "fully" if finished else "partly"
        self._keep(finding(shrinker.case, confirmed, shrunk) if confirmed else finding(case, evidence, "partly"))
