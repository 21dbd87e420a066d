"""A case for a sampler, and a failure on one: how it is described, stored, and written as a script.

The script is the body of reproduce.py. It has the exact probabilities as plain numbers, and uses the helpers in
`fuzz.standalone` (`Shots`, `Mean`, `Model`, `seeds_apart`) to test them.
"""

import math
from dataclasses import asdict, dataclass
from typing import Self

from fuzz.checks.sampling import channel_table
from fuzz.checks.sampling.betting import ALL_SHOTS_TEST, LAG_TEST, SEED_TEST, WINDOW_TEST, Bet, Selection
from fuzz.checks.sampling.channel_table import CaseRate
from fuzz.checks.sampling.expectation import Expectation, expectation_of, uncancelled
from fuzz.circuits import text
from fuzz.core.failure import SEED_LIMIT, Difference, Exhibit, Rate, Record
from fuzz.core.record import get, get_optional
from fuzz.core.reproduction import Call, Reproduction
from fuzz.core.words import count
from fuzz.parts.reproducing.script import runs_to_confirm_fix
from fuzz.parts.text.case import TextCase, TextFailure, circuit_as_python, read_circuit
from fuzz.subjects.text import DETECT, ERROR_MODEL, SAMPLE
from oracle.distribution import Parities

CHECK = "sampling"

# The limits of a case.
MOST_SHOTS = 2**21  # in one call
MOST_BITS = 2**27  # in one call
MOST_CALLS = 4096

MODEL_ROUNDING = 1e-12  # what arithmetic in double precision may add to a probability in an error model

# The kinds of difference.
IMPOSSIBLE = "impossible"
RATE = "rate"
CORRELATION = "correlation"
SEEDING = "seeding"
SHAPE = "shape"
MODEL = "model"
# The symptom of both IMPOSSIBLE and RATE, since shrinking may turn one into the other.
WRONG = "wrong"

FAILURE_KIND_OF_TEST = {ALL_SHOTS_TEST: RATE, WINDOW_TEST: RATE, LAG_TEST: CORRELATION, SEED_TEST: SEEDING}
_HEADLINES = {
    IMPOSSIBLE: "{}() gives an impossible shot",
    RATE: "{}() gives a wrong rate",
    CORRELATION: "{}() gives shots that are not independent",
    SEEDING: "{}() gives the same shots for different seeds",
    SHAPE: "{}() gives the wrong number of shots or bits",
    MODEL: "{}() gives a wrong model",
}

# The limits of a script.
_MOST_SCRIPT_PARITIES = 255  # it holds their count in a byte
_MORE_SCRIPT_CALLS = 8  # times the calls that confirmed the bug, so that it is hardly ever missed while it is there
_MOST_MODEL_PARITIES = 64  # that it compares, besides the one in which the failure showed


@dataclass(frozen=True, eq=False)
class SamplerCase(TextCase):
    """A circuit, how many shots of it to draw, and what to look for in them."""

    shots: int = 1  # in each call
    calls: int = 1
    selection: Selection | None = None  # if given, the only test: on the focus, or else on the columns that vary
    effect: float = 0.0  # the error in a probability that this test should be able to see
    looks_at_shots: bool = False  # whether places in a call, and pairs of shots, are screened too
    measures_channels: bool = False  # whether each channel in it has an experiment to itself
    one_call: bool = False  # whether only one call may be judged, as calls are known to repeat each other

    @property
    def total_shots(self) -> int:
        """The shots of all its calls together."""
        return self.shots * self.calls


@dataclass(frozen=True, eq=False)
class SamplerFailure(TextFailure):
    """Shots, or an error model, that the exact distribution rules out."""

    case: SamplerCase
    rates: tuple[CaseRate, ...] = ()  # of the channel that is blamed
    # If a sequential test confirmed the failure: the parities that it counted, and the calls that it took.
    pool: tuple[tuple[int, ...], ...] = ()
    calls: int = 0

    @property
    def is_statistical(self) -> bool:
        """Whether the failure rests on a rate, and not on a single shot."""
        return self.difference.kind in (RATE, CORRELATION, SEEDING)

    @property
    def symptom(self) -> str:
        """What stays the same while the case shrinks: a wrong rate may become an impossible shot."""
        return WRONG if self.difference.kind in (IMPOSSIBLE, RATE) else super().symptom

    def could_come_from(self, symptom: str) -> bool:
        """Tell whether a bug that is known by this symptom could also show as this failure.

        Shots that repeat can show as a wrong rate, and a lost bit can show as a wrong bit.
        """
        related = {WRONG, CORRELATION, SEEDING} if self.is_statistical else {WRONG, SHAPE}
        return symptom == self.symptom or {symptom, self.symptom} <= related

    def what(self) -> str:
        """Say what is wrong."""
        if self.difference.kind in _HEADLINES:
            return _HEADLINES[self.difference.kind].format(self.case.method)
        return super().what()

    def remarks(self) -> list[str]:
        """Say how the method was called."""
        case = self.case
        if case.method == ERROR_MODEL:
            return super().remarks()
        times = f", {case.calls:,} times" if case.calls > 1 else ""
        return [f"{case.method}() was asked for {count(case.shots, 'shot')}{times}.", *super().remarks()]

    def legend(self) -> str:
        """Say how bits are named."""
        if self.case.method == SAMPLE:
            return "`rec[k]` is bit k of a shot's record, counted from 0, and `^` is their parity."
        return "`Dk` is detector k and `Lk` is observable k, counted from 0, and `^` is their parity."

    def exhibits(self) -> list[Exhibit]:
        """Show the rate of each case of the blamed channel, if those were measured."""
        return [channel_table.exhibit(self.rates)] if self.rates else []

    def reproduction(self, description: Record, rate: Rate) -> Reproduction:
        """Return a script that makes the call, and repeats the test that it failed."""
        if self.case.method == ERROR_MODEL:
            return _script_for_a_model(self.case)
        return _script_for_shots(self, rate)

    def to_record(self) -> Record:
        """Return the circuit, and how it was sampled and tested."""
        return {
            "check": CHECK,
            "rates": [list(rate) for rate in self.rates],
            "test": {"parities": [list(parity) for parity in self.pool], "calls": self.calls},
            **super().to_record(),
            "case": _case_to_record(self.case),
        }

    @classmethod
    def from_record(cls, record: Record, difference: Difference) -> Self | None:
        """Read a record, or return None if it is from another check. Raise ValueError if it is malformed."""
        if record.get("check") != CHECK:
            return None
        case = _read_case(record)
        test = get_optional(record, "test", dict, {"parities": [], "calls": 0})
        return cls(
            case,
            difference,
            pool=tuple(map(_read_parity, get(test, "parities", list))),
            rates=channel_table.from_json(get(record, "rates", list)),
            calls=get(test, "calls", int, high=MOST_CALLS),
        )


def _case_to_record(case: SamplerCase) -> Record:
    stored: Record = {
        "seed": case.seed,
        "shots": case.shots,
        "calls": case.calls,
        "effect": case.effect,
        "looks_at_shots": case.looks_at_shots,
    }
    if case.one_call:
        stored["one_call"] = True
    stored["focus"] = list(case.focus)
    stored["selection"] = asdict(case.selection) if case.selection else None
    return stored


def _read_case(record: Record) -> SamplerCase:
    method = get(record, "method", str)
    if method not in (SAMPLE, DETECT, ERROR_MODEL):
        raise ValueError(f'"method" is {method[:40]!r}, which is no method of a sampler')
    stored = get(record, "case", dict)
    circuit = read_circuit(record)
    most_shots = min(MOST_SHOTS, max(1, MOST_BITS // max(1, text.num_records(circuit))))
    return SamplerCase(
        circuit,
        method,
        seed=get(stored, "seed", int, high=SEED_LIMIT - 1),
        focus=_read_parity(get(stored, "focus", list)),
        shots=get(stored, "shots", int, low=1, high=most_shots),
        calls=get(stored, "calls", int, low=1, high=MOST_CALLS),
        effect=get(stored, "effect", (int, float), low=-1, high=1),
        looks_at_shots=get(stored, "looks_at_shots", bool),
        one_call=get_optional(stored, "one_call", bool, default=False),
        selection=_read_selection(get_optional(stored, "selection", dict, default=None)),
    )


def _read_parity(columns: object) -> tuple[int, ...]:
    if not isinstance(columns, list) or not all(type(column) is int and column >= 0 for column in columns):
        raise ValueError('"focus" and each of "parities" must list columns by their numbers')
    return tuple(columns)


def _read_selection(stored: Record | None) -> Selection | None:
    if stored is None:
        return None
    kind = get(stored, "kind", str)
    if kind not in FAILURE_KIND_OF_TEST:
        raise ValueError(f'"kind" of a selection must be one of {", ".join(FAILURE_KIND_OF_TEST)}')
    least_gap = 1 if kind in (LAG_TEST, SEED_TEST) else 0
    return Selection(
        kind,
        gap=get(stored, "gap", int, low=least_gap, high=SEED_LIMIT // 4),
        start=get(stored, "start", int, low=-MOST_SHOTS, high=MOST_SHOTS),
        step=get(stored, "step", int, low=1, high=MOST_SHOTS),
        stop=get_optional(stored, "stop", int, default=None),
    )


def _script_for_a_model(case: SamplerCase) -> Reproduction:
    """Return a script that asks for the error model, and compares the probabilities of some parities."""
    expectation = expectation_of(case.circuit, detecting=True, independent_cases=True)
    screened = expectation.screened.parities
    chosen = [case.focus, *(screened.one(k) for k in range(min(screened.number, _MOST_MODEL_PARITIES)))]
    shape = f"{expectation.distribution.num_detectors}, {expectation.distribution.num_observables}"
    source = [
        *circuit_as_python(case),
        "def experiment(Adapter):",
        f"    model = Model(Adapter().error_model(CIRCUIT), {shape})",
    ]
    for parity in dict.fromkeys(filter(None, chosen)):
        if name := expectation.name(parity, most=len(parity)):  # it has none if all its columns cancel
            (probability,), (slack,) = expectation.probabilities(Parities.of([parity]))
            source.append(f"    model.expect({name!r}, {float(probability)!r}, slack={slack + MODEL_ROUNDING:.3g})")
    source.append("    yield")
    return Reproduction(source, parts=("models",), calls=[Call(case.method, (case.text,))])


def _script_for_shots(failure: SamplerFailure, rate: Rate) -> Reproduction:
    """Return a script that draws shots, and tests the statistic that failed.

    A failure without a statistic, such as an exception or a wrong shape, shows in the drawing itself.
    """
    case = failure.case
    expectation = expectation_of(case.circuit, detecting=case.method == DETECT)
    selection = case.selection or Selection()
    seed_gap = selection.gap if selection.kind == SEED_TEST else 0
    pool = failure.pool
    if not pool and case.focus:
        pool = (case.focus,)

    calls = max(case.calls, failure.calls)
    calls *= _MORE_SCRIPT_CALLS if failure.is_statistical else runs_to_confirm_fix(rate)
    # A pool that must be cut shows less in each call.
    calls *= max(1, math.ceil(len(pool) / _MOST_SCRIPT_PARITIES))
    pool = pool[:_MOST_SCRIPT_PARITIES]

    def draw(seed: str) -> str:
        return (
            f"Shots(sampler.{case.method}(CIRCUIT, {case.shots}, {seed}), {case.shots}, bits={expectation.num_columns})"
        )

    source = [*circuit_as_python(case), "def experiment(Adapter):", "    sampler = Adapter()"]
    last_line = "        yield"
    if pool:
        new_test, counts = _test_as_python(expectation, pool, selection, partner=draw(f"seed + {seed_gap}"))
        source.append(f"    mean = {new_test}")
        last_line += f" mean.add({counts})"
    source += [
        f"    for seed in seeds_apart({case.seed}, {calls}, gap={seed_gap}):",
        f"        shots = {draw('seed')}",
        last_line,
    ]
    columns = uncancelled(pool[0]) if pool else []
    return Reproduction(
        source,
        parts=("rates", "shots"),
        calls=[Call(case.method, (case.text, case.shots, case.seed, columns))],
        seeds=(1, 1 + seed_gap) if seed_gap else (),
    )


def _test_as_python(
    expectation: Expectation, pool: tuple[tuple[int, ...], ...], selection: Selection, partner: str
) -> tuple[str, str]:
    """Return two expressions: one that starts the test of a statistic, and one for its values in a call's `shots`.

    `partner` is the expression that draws the other call, for a test of seeds.
    """
    parities = Parities.of(pool)
    bet = Bet(parities, expectation.probabilities(parities), selection, effect=0.0)
    columns = [list(parity) for parity in pool]
    if selection.kind == SEED_TEST:
        counts = f"shots.count_changes({columns}, {partner})"
    elif selection.kind == LAG_TEST:
        counts = f"shots.count_changes_after({columns}, {selection.gap})"
    else:
        counts = f"shots.count({list(zip(columns, bet.counted_values, strict=True))})"
        if selection.kind == WINDOW_TEST:
            counts += f"[{selection.start}:{selection.stop}:{selection.step}]"

    verb = "differs" if selection.compares_pairs else f"is {bet.counted_values[0]}"
    event = f"{expectation.name(pool[0])} {verb} {selection}".strip()
    if len(pool) == 1:
        complaint = f"The probability is wrong that {event}."
    else:
        complaint = f"The mean count is wrong of events like: {event}."
    return f"Mean({complaint!r}, {bet.expected!r}, slack={bet.slack:.3g}, most={len(pool)})", counts
