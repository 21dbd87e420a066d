"""Judging one case: impossible shots first, then rates and correlations."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fuzz.checks.sampling import screening
from fuzz.checks.sampling.betting import ALL, SEEDS, Bet, Selection
from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.counts import SamplingCounts
from fuzz.checks.sampling.drawing import Drawer, Wrong
from fuzz.checks.sampling.expectation import expectation_of
from fuzz.checks.sampling.failure import KIND_OF, MOST_CALLS, RATE, SamplerCase, SamplerFailure
from fuzz.checks.sampling.screening import BLOCKS, Candidate
from fuzz.core import clock, failure
from fuzz.core.budget import Budget, fresh_seeds
from fuzz.core.failure import Difference
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import Reason
from fuzz.core.words import count
from fuzz.subjects.text import DETECT, TextSubject
from oracle.distribution import Parities

_MOST_CANDIDATES = 2
_MOST_TEST_CALLS = 400
_MOST_COSTLY_CALLS = 4  # where calls are slow, a later case with more shots is the cheaper test
_EARLY_STOPPING = 0.8  # a test that stops as soon as it convicts overstates the effect
_TO_SHOW_AGAIN = 2  # times the shots that convicted, so that the screen alone sees it
_SECONDS_FOR_A_FILE = 4.0  # for each method, once it has had a few calls
_FEWEST_CALLS_FOR_A_FILE = 2
_MOST_FOCUS = 64
_PLAIN_TO_SEE = 100  # log odds from which as many shots are sure to show a wrong rate again


def judge(subject: TextSubject, case: SamplerCase, budget: Budget) -> Judgement:
    """Put a case to one sampler."""
    trial = _Trial(subject, case, budget)
    try:
        unsettled = trial.run()
    except Wrong as wrong:
        return Failed(wrong.failure)
    if unsettled:
        return NotJudged(unsettled, details=(trial.counts,))
    return Passed(shortfall=trial.shortfall, details=(trial.counts,))


class _Trial:
    def __init__(self, subject: TextSubject, case: SamplerCase, budget: Budget) -> None:
        self._subject, self._case, self._budget = subject, case, budget
        self._expectation = expectation_of(case.circuit, case.method == DETECT)
        self._drawer = Drawer(subject, case, self._expectation, budget)
        gap = case.selection.gap if case.selection and case.selection.kind == SEEDS else 1
        self._seeds = (seed for seed in fresh_seeds(np.random.default_rng(case.seed), gap) if seed != case.seed)
        self.counts = SamplingCounts()
        self.shortfall = Reason.NONE

    def run(self) -> Reason:
        """Raise Wrong if the subject fails. Return why a test did not get to its end, if one did not."""
        case, table = self._case, self._drawer.first()
        self._case = replace(case, shots=table.shots)
        if table.shots < self._drawer.wanted:
            self.shortfall = Reason.FEWER_SHOTS
        if case.selection:
            columns = [column for column in case.focus if column < self._expectation.columns]
            pool = Parities.of_rows(np.array(columns or screening.likely_columns(self._expectation), int)[:, None])
            return self._test(Candidate(0, pool, case.selection, case.effect)) if pool.number else Reason.NONE
        try:
            return self._screen(table)
        except Wrong as failed:
            if failed.failure.difference.kind == RATE and not failed.failure.case.selection and not case.one_call:
                for candidate in self._of_repeats(table, Parities.of([failed.failure.case.focus])):
                    self._test(candidate)
            raise

    def _of_repeats(self, table: Table, parity: Parities) -> Iterator[Candidate]:
        """Shots that repeat, within a call or from the last one, make a rate look wrong. Yield any sign of that."""
        own, probability = table.of_parities(parity), float(self._expectation.probabilities(parity).value[0])
        if table.shots >= BLOCKS and 0 < own.counts(Parities.of([[0]])).sum() < table.shots:
            other = self._drawer.draw(table.shots, next(self._seeds)).of_parities(parity)
            if np.array_equal(own.words, other.words):
                yield Candidate(0, parity, Selection(SEEDS, gap=1), -2 * probability * (1 - probability))
            yield from screening.of_lags(own, parity)

    def _screen(self, table: Table) -> Reason:
        case = self._case
        candidates = [*self._screen_rates(table), *screening.of_twins(table, self._expectation)]
        if case.looks_at_shots:
            candidates += screening.of_shots(table, self._expectation)
        candidates.sort(key=lambda candidate: -candidate.score)
        if case.one_call:
            return Reason.HIDDEN if candidates or case.calls > 1 else Reason.NONE
        unsettled = [self._test(each) for each in candidates[:_MOST_CANDIDATES]]
        return next(filter(None, unsettled), Reason.NONE)

    def _more_tables(self) -> Iterator[Table]:
        """Yield the case's other calls. How many depends on the clock, and never on what they give."""
        case, budget = self._case, self._budget
        stop_at = clock.now() + _SECONDS_FOR_A_FILE if budget.may_cut else math.inf
        for call in range(1, 1 if case.one_call else case.calls):
            if budget.is_over() or (clock.now() > stop_at and call >= _FEWEST_CALLS_FOR_A_FILE):
                self.shortfall = Reason.FEWER_SHOTS
                return
            yield self._drawer.draw(case.shots, next(self._seeds))

    def _screen_rates(self, first: Table) -> Iterator[Candidate]:
        parities, probabilities = self._expectation.screened
        counts, sizes = first.counts(parities, BLOCKS), first.block_sizes(BLOCKS)
        calls = 1
        for table in self._more_tables():
            counts, calls = counts + table.counts(parities, BLOCKS), calls + 1
        shots, totals = calls * first.shots, counts.sum(1)
        seen = self.counts
        seen.shots, seen.parities = shots, parities.number
        if self._case.measures_channels:
            seen.note_channels(f"{self._subject.name} {self._case.method}", self._case.circuit, shots)

        # The parities were fixed beforehand, so with a bound for all of them together these shots can convict.
        surprise = screening.surprise(totals, shots, probabilities) - math.log(2 * parities.number * self._case.calls)
        confirmed = np.flatnonzero(surprise >= self._budget.odds.to_confirm())
        if len(confirmed):
            best = confirmed[
                np.argmax(surprise[confirmed] >= surprise.max() / 2)
            ]  # the simplest that is about as plain
            what = f"{self._expectation.name(parities.one(best))} is 1 with a probability of {probabilities.value[best]:.6g}"
            case = replace(self._case, focus=parities.one(best), calls=calls)
            case = (
                replace(case, calls=min(MOST_CALLS, _TO_SHOW_AGAIN * calls))
                if surprise[best] < _PLAIN_TO_SEE and not case.one_call
                else case
            )
            raise Wrong(self._failure(case, RATE, what, _rate(totals[best], shots, "shot"), surprise[best]))
        aimed_pools = self._expectation.moved_by_each_channel if self._case.is_given else []
        return screening.of_rates(counts, calls * sizes, parities, probabilities, aimed_pools)

    def _test(self, candidate: Candidate) -> Reason:
        """Draw fresh shots until a suspicion is confirmed or cleared. Return why it did not come to that, if so."""
        case, odds, selection = self._case, self._budget.odds, candidate.selection
        bet = Bet(candidate.pool, self._expectation.probabilities(candidate.pool), selection, candidate.effect)
        confirming = odds.to_confirm()
        is_a_side_issue = self._drawer.batching.is_costly and not (case.selection or case.is_given)
        most = _MOST_TEST_CALLS if self._budget.may_cut else MOST_CALLS  # a search has other cases to get to
        if is_a_side_issue:
            most = _MOST_COSTLY_CALLS
        for calls, seed in enumerate(itertools.islice(self._seeds, most), 1):
            partner = (
                self._drawer.draw(case.shots, (seed + selection.gap) % failure.SEED_LIMIT)
                if selection.kind == SEEDS
                else None
            )
            bet.add(self._drawer.draw(case.shots, seed), partner)
            if not bet.samples:
                return Reason.NONE
            if (log_odds := bet.log_odds()) >= confirming:
                raise Wrong(self._statistical_failure(bet, calls, log_odds))
            if bet.log_odds_of_the_effect() <= -odds.to_clear:
                return Reason.NONE
            if self._budget.is_over():
                return Reason.OUT_OF_TIME
        return Reason.UNSETTLED

    def _statistical_failure(self, bet: Bet, calls: int, log_odds: float) -> SamplerFailure:
        selection, pool, name = bet.selection, bet.pool, self._expectation.name(bet.pool.one(0))
        verb = "differs" if selection.compares else f"is {int(not bet.inverted[0])}"
        if pool.number == 1:
            what = " ".join(filter(None, [name, verb, str(selection), f"with a probability of {bet.expected:.6g}"]))
            seen = _rate(bet.seen, bet.samples, "pair" if selection.compares else "shot")
        else:
            verb = "differ" if selection.compares else "take their rarer value"
            what = (
                f"of {pool.number:,} parities, from {name} on, {bet.expected:.6g} {verb} on average {selection}".strip()
            )
            seen = f"{bet.seen / bet.samples:.6g}, over {count(bet.samples, 'pair' if selection.compares else 'shot')}"
        case = replace(self._case, focus=tuple(dict.fromkeys(pool.columns.tolist()))[:_MOST_FOCUS])
        if selection.kind == ALL:
            case = replace(case, calls=min(MOST_CALLS, max(case.calls, _TO_SHOW_AGAIN * calls)))
        else:
            effect = _EARLY_STOPPING * (bet.seen / bet.samples - bet.expected) / pool.number
            case = replace(case, selection=selection, effect=effect)
        failed = self._failure(case, KIND_OF[selection.kind], what, seen, log_odds)
        return replace(failed, pool=tuple(map(pool.one, range(pool.number))), calls=calls)

    def _failure(self, case: SamplerCase, kind: str, expected: str, actual: str, log_odds: float) -> SamplerFailure:
        odds = f"a sound sampler does this with a probability below 1e-{int(log_odds / math.log(10))}"
        return SamplerFailure(case, Difference(kind, self._subject.name, [expected], [actual], odds))


def _rate(times: int, total: int, noun: str) -> str:
    return f"{times / total:.6g}: in {times:,} of {count(total, noun)}"


def seed_test(case: SamplerCase, gap: int, effect: float) -> SamplerCase:
    """Return a case that asks whether seeds this far apart give independent shots."""
    return replace(case, selection=Selection(SEEDS, gap=gap), effect=effect)
