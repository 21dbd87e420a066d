"""Judges one case on one sampler: impossible shots first, then rates and correlations.

Shots that were used to choose a statistic cannot also test it, since among thousands of statistics some always look
wrong. So a trial has two stages, and a correct sampler fails each test with no more than the probability that the
budget gives to that test.

1. *Screening.* The case's shots are drawn, and the parities that `expectation` chose beforehand are counted. Because
   they were chosen beforehand, a count that is extreme even after allowing for their number fails the subject at once.
   Whatever else stands out, such as a sum of parities or a place in the call, only becomes a candidate.
2. *Confirming.* The best candidates are tested one at a time, by the sequential test in `betting`, on shots from seeds
   that this trial has not used. For those shots the statistic is fixed, so it does not matter how it was found.

A case that has a `selection` names its statistic, and goes straight to the second stage.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fuzz.checks.sampling import screening
from fuzz.checks.sampling.betting import ALL_SHOTS_TEST, SEED_TEST, Bet, Selection
from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.counts import SamplingCounts
from fuzz.checks.sampling.drawing import Drawer, SamplerFailed
from fuzz.checks.sampling.expectation import expectation_of
from fuzz.checks.sampling.failure import FAILURE_KIND_OF_TEST, MOST_CALLS, RATE, SamplerCase, SamplerFailure
from fuzz.checks.sampling.screening import BLOCKS, Candidate
from fuzz.core import clock
from fuzz.core.budget import Budget, fresh_seeds
from fuzz.core.failure import SEED_LIMIT, Difference
from fuzz.core.judgement import Failed, Judgement, NotJudged, Passed
from fuzz.core.ledger import Reason
from fuzz.core.words import count
from fuzz.subjects.text import DETECT, TextSubject
from graphsim.ops import Array
from oracle.distribution import Parities

_MOST_CANDIDATES = 2  # that are tested in one trial
_MOST_CALLS_IN_A_SEARCH = 400  # for one test, since a search has other cases to get to
_MOST_COSTLY_CALLS = 4  # where calls are slow, a later case with more shots is the cheaper test

# In a search, a case of many calls is screened for this long, once it has had its first few calls.
_SECONDS_TO_SCREEN = 4.0
_FEWEST_CALLS_TO_SCREEN = 2

# A failure's case must show the bug again with other seeds.
_CALLS_FACTOR = 2  # it gets this many times the calls that confirmed it, so that the screening alone sees it
_OBVIOUS_SURPRISE = 100  # a count that is this surprising needs no more calls
_EARLY_STOPPING = 0.8  # scales the effect, which a test overstates if it stops as soon as it confirms
_MOST_FOCUS_COLUMNS = 64


def judge(subject: TextSubject, case: SamplerCase, budget: Budget) -> Judgement:
    """Put a case to one sampler. Raise Declined if the sampler declines a call."""
    trial = _Trial(subject, case, budget)
    try:
        unsettled = trial.run()
    except SamplerFailed as failed:
        return Failed(failed.failure)
    if unsettled:
        return NotJudged(unsettled, details=(trial.counts,))
    return Passed(shortfall=trial.shortfall, details=(trial.counts,))


class _Trial:
    """The state of one case while it is judged.

    Each step raises SamplerFailed if the subject fails. A step that returns a `Reason` says why a test could not be
    finished, or gives `Reason.NONE` if all is settled.
    """

    def __init__(self, subject: TextSubject, case: SamplerCase, budget: Budget) -> None:
        self._subject = subject
        self._case = case
        self._budget = budget
        self._expectation = expectation_of(case.circuit, detecting=case.method == DETECT)
        self._drawer = Drawer(subject, case, self._expectation, budget)
        # A test of seeds also uses each seed plus a gap. Any case may come to such a test with a gap of 1.
        gap = case.selection.gap if case.selection and case.selection.kind == SEED_TEST else 1
        seeds = fresh_seeds(np.random.default_rng(case.seed), gap)
        self._fresh_seeds = (seed for seed in seeds if seed != case.seed)
        self.counts = SamplingCounts()
        self.shortfall = Reason.NONE

    def run(self) -> Reason:
        """Draw the first shots, and then test the case's own statistic if it has one, or else screen for some."""
        table = self._drawer.first_draw()
        self._case = replace(self._case, shots=table.shots)
        if table.shots < self._drawer.wanted_shots:
            self.shortfall = Reason.FEWER_SHOTS
        if self._case.selection:
            return self._test_selection(self._case.selection)
        try:
            return self._screen_and_test(table)
        except SamplerFailed as failed:
            found = failed.failure
            if found.difference.kind == RATE and not found.case.selection and not self._case.one_call:
                # Shots that repeat make a rate look wrong. If a test confirms that they do, its failure is reported.
                for candidate in self._signs_of_repeats(table, Parities.of([found.case.focus])):
                    self._test(candidate)
            raise

    def _test_selection(self, selection: Selection) -> Reason:
        """Test the case's own statistic: on its focus, or without one, on the columns that vary."""
        focus = [column for column in self._case.focus if column < self._expectation.num_columns]
        columns = np.array(focus or screening.varying_columns(self._expectation), int)
        if not len(columns):
            return Reason.NONE
        pool = Parities.of_rows(columns[:, None])
        return self._test(Candidate(score=0, pool=pool, selection=selection, effect=self._case.effect))

    def _signs_of_repeats(self, table: Table, parity: Parities) -> Iterator[Candidate]:
        """Yield candidates if one parity's values seem to repeat, from call to call or within a call."""
        values = table.of_parities(parity)
        (ones,) = table.counts(parity).sum(1)
        if table.shots < screening.FEWEST_SHOTS_FOR_LAGS or ones in (0, table.shots):
            return
        with_another_seed = self._drawer.draw(table.shots, next(self._fresh_seeds)).of_parities(parity)
        if np.array_equal(values.words, with_another_seed.words):
            probability = float(self._expectation.probabilities(parity).value[0])
            should_differ = 2 * probability * (1 - probability)
            yield Candidate(score=0, pool=parity, selection=Selection(SEED_TEST, gap=1), effect=-should_differ)
        yield from screening.worst_lag(values, parity)

    def _screen_and_test(self, table: Table) -> Reason:
        case = self._case
        candidates = [*self._screen_rates(table), *screening.twin_columns(table, self._expectation)]
        if case.looks_at_shots:
            candidates += screening.wrong_shots(table, self._expectation)
        if case.one_call:  # a known bug makes calls repeat each other, so there are no fresh shots to be had
            return Reason.HIDDEN if candidates or case.calls > 1 else Reason.NONE
        candidates.sort(key=lambda candidate: -candidate.score)
        reasons = [self._test(candidate) for candidate in candidates[:_MOST_CANDIDATES]]
        return next(filter(None, reasons), Reason.NONE)

    def _screen_rates(self, first: Table) -> Iterator[Candidate]:
        """Count the screened parities in all of the case's calls, and return the candidates among their rates."""
        screened = self._expectation.screened
        counts = first.counts(screened.parities, BLOCKS)
        calls = 1
        for table in self._later_tables():
            counts += table.counts(screened.parities, BLOCKS)
            calls += 1
        shots = calls * first.shots
        self.counts.shots = shots
        self.counts.parities = screened.parities.number
        if self._case.measures_channels:
            self.counts.note_channels(f"{self._subject.name} {self._case.method}", self._case.circuit, shots)

        self._fail_on_an_extreme_count(counts.sum(1), shots, calls)
        pools_by_channel = self._expectation.pools_by_channel if self._case.is_given else []
        return screening.wrong_rates(counts, calls * first.block_sizes(BLOCKS), screened, pools_by_channel)

    def _later_tables(self) -> Iterator[Table]:
        """Yield the shots of the case's other calls. How many depends on the clock, and never on what they give."""
        case = self._case
        stop_at = clock.now() + _SECONDS_TO_SCREEN if self._budget.may_cut else math.inf
        calls = 1 if case.one_call else case.calls
        for calls_made in range(1, calls):
            if self._budget.is_over() or (clock.now() > stop_at and calls_made >= _FEWEST_CALLS_TO_SCREEN):
                self.shortfall = Reason.FEWER_SHOTS
                return
            yield self._drawer.draw(case.shots, next(self._fresh_seeds))

    def _fail_on_an_extreme_count(self, ones: Array, shots: int, calls: int) -> None:
        """Raise SamplerFailed if the count of a screened parity is so far off that it needs no second test."""
        parities, probabilities = self._expectation.screened
        # A union bound: over both directions, each parity, and each number of calls at which the clock might stop.
        comparisons = 2 * parities.number * self._case.calls
        surprise = screening.surprise(ones, shots, probabilities) - math.log(comparisons)
        confirmed = np.flatnonzero(surprise >= self._budget.thresholds.to_confirm())
        if not len(confirmed):
            return
        # Report the first, and so the simplest, that is about as clear as the clearest.
        index = confirmed[np.argmax(surprise[confirmed] >= surprise.max() / 2)]
        parity = parities.one(index)
        if surprise[index] < _OBVIOUS_SURPRISE and not self._case.one_call:
            calls = min(MOST_CALLS, _CALLS_FACTOR * calls)
        difference = self._difference(
            RATE,
            expected=f"{self._expectation.name(parity)} is 1 with a probability of {probabilities.value[index]:.6g}",
            actual=_rate(ones[index], shots, "shot"),
            log_odds=surprise[index],
        )
        raise SamplerFailed(SamplerFailure(replace(self._case, focus=parity, calls=calls), difference))

    def _test(self, candidate: Candidate) -> Reason:
        """Draw fresh shots until a candidate is confirmed or cleared, or the calls or the time run out."""
        selection = candidate.selection
        shots = self._case.shots
        thresholds = self._budget.thresholds
        bet = Bet(candidate.pool, self._expectation.probabilities(candidate.pool), selection, candidate.effect)
        to_confirm = thresholds.to_confirm()
        for calls, seed in enumerate(itertools.islice(self._fresh_seeds, self._most_calls_for_a_test()), 1):
            partner = None
            if selection.kind == SEED_TEST:
                partner = self._drawer.draw(shots, (seed + selection.gap) % SEED_LIMIT)
            bet.add(self._drawer.draw(shots, seed), partner)
            if not bet.samples:  # the call is too short to have the selected shots
                return Reason.NONE
            log_wealth = bet.log_wealth()
            if log_wealth >= to_confirm:
                raise SamplerFailed(self._failure_of(bet, calls, log_wealth))
            if bet.log_odds_of_the_effect() <= -thresholds.to_clear:
                return Reason.NONE
            if self._budget.is_over():
                return Reason.OUT_OF_TIME
        return Reason.UNSETTLED

    def _most_calls_for_a_test(self) -> int:
        was_asked_for = self._case.selection or self._case.is_given
        if self._drawer.batching.is_costly and not was_asked_for:
            return _MOST_COSTLY_CALLS
        return _MOST_CALLS_IN_A_SEARCH if self._budget.may_cut else MOST_CALLS

    def _failure_of(self, bet: Bet, calls: int, log_wealth: float) -> SamplerFailure:
        """Return the failure that a bet has confirmed in so many calls, with a case that will show it again."""
        selection = bet.selection
        pool = bet.pool
        columns = tuple(dict.fromkeys(pool.columns.tolist()))
        case = replace(self._case, focus=columns[:_MOST_FOCUS_COLUMNS])
        if selection.kind == ALL_SHOTS_TEST:
            case = replace(case, calls=min(MOST_CALLS, max(case.calls, _CALLS_FACTOR * calls)))
        else:
            effect = _EARLY_STOPPING * (bet.total / bet.samples - bet.expected) / pool.number
            case = replace(case, selection=selection, effect=effect)
        expected, actual = self._in_words(bet)
        difference = self._difference(FAILURE_KIND_OF_TEST[selection.kind], expected, actual, log_wealth)
        return SamplerFailure(case, difference, pool=tuple(map(pool.one, range(pool.number))), calls=calls)

    def _in_words(self, bet: Bet) -> tuple[str, str]:
        """Say what a bet's statistic should have been, and what it was."""
        selection = bet.selection
        first = self._expectation.name(bet.pool.one(0))
        sample = "pair" if selection.compares_pairs else "shot"
        if bet.pool.number == 1:
            verb = "differs" if selection.compares_pairs else f"is {bet.counted_values[0]}"
            phrases = [first, verb, str(selection), f"with a probability of {bet.expected:.6g}"]
            return " ".join(filter(None, phrases)), _rate(bet.total, bet.samples, sample)
        verb = "differ" if selection.compares_pairs else "take their rarer value"
        expected = f"of {bet.pool.number:,} parities, from {first} on, {bet.expected:.6g} {verb} on average {selection}"
        return expected.strip(), f"{bet.total / bet.samples:.6g}, over {count(bet.samples, sample)}"

    def _difference(self, kind: str, expected: str, actual: str, log_odds: float) -> Difference:
        how_sure = f"a correct sampler does this with a probability below 1e-{int(log_odds / math.log(10))}"
        return Difference(kind, self._subject.name, [expected], [actual], how_sure)


def _rate(times: int, total: int, noun: str) -> str:
    return f"{times / total:.6g}: in {times:,} of {count(total, noun)}"
