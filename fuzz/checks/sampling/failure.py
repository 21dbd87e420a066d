"""A case for a sampler, and a failure on one."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Self

from fuzz.checks.sampling import channel_table
from fuzz.checks.sampling.betting import ALL, LAG, SEEDS, WINDOW, Bet, Selection
from fuzz.checks.sampling.channel_table import CaseRate
from fuzz.checks.sampling.expectation import Expectation, expectation_of
from fuzz.circuits import text
from fuzz.core import failure
from fuzz.core.failure import Difference, Exhibit, Rate, Record
from fuzz.core.record import get, get_optional
from fuzz.core.reproduction import Call, Reproduction
from fuzz.core.words import count
from fuzz.parts.reproducing.script import runs_to_see
from fuzz.parts.text.case import TextCase, TextFailure, circuit_as_python, read_circuit
from fuzz.subjects.text import DETECT, ERROR_MODEL, SAMPLE
from oracle.distribution import Parities

CHECK = "sampling"
IMPOSSIBLE, RATE, CORRELATION, SEEDING, SHAPE, MODEL = "impossible", "rate", "correlation", "seeding", "shape", "model"
WRONG = "wrong"
KIND_OF = {ALL: RATE, WINDOW: RATE, LAG: CORRELATION, SEEDS: SEEDING}
_WHAT = {
    IMPOSSIBLE: "{}() gives an impossible shot",
    RATE: "{}() gives a wrong rate",
    CORRELATION: "{}() gives shots that are not independent",
    SEEDING: "{}() gives the same shots for different seeds",
    SHAPE: "{}() gives the wrong number of shots or bits",
    MODEL: "{}() gives a wrong model",
}
MOST_SHOTS, MOST_CALLS = 2**21, 4096
MOST_BITS = 2**27  # in one call


@dataclass(frozen=True, eq=False)
class SamplerCase(TextCase):
    """A circuit, and how many shots of it to draw."""

    shots: int = 1  # in each call
    calls: int = 1
    selection: Selection | None = None  # if it is given, only this is tested, on the focus or on all likely columns
    effect: float = 0.0  # what that test is to see
    looks_at_shots: bool = False  # whether places in a call, and pairs of shots, are screened too
    measures_channels: bool = False  # whether each channel in it has an experiment to itself
    one_call: bool = False  # whether only one call may be judged, as calls are known to repeat each other


@dataclass(frozen=True, eq=False)
class SamplerFailure(TextFailure):
    """Shots, or an error model, that the law rules out."""

    case: SamplerCase
    rates: tuple[CaseRate, ...] = ()  # of the channel at fault
    pool: tuple[tuple[int, ...], ...] = ()  # the parities whose sum convicted, if a sequential test did
    calls: int = 0  # that this took

    @property
    def is_statistical(self) -> bool:
        """Whether it rests on a rate, and not on a single shot."""
        return self.difference.kind in (RATE, CORRELATION, SEEDING)

    @property
    def symptom(self) -> str:
        """What stays the same while the case shrinks: a wrong rate may become an impossible shot."""
        return WRONG if self.difference.kind in (IMPOSSIBLE, RATE) else super().symptom

    def could_come_from(self, symptom: str) -> bool:
        """Say yes for a lost bit, which can show as a wrong one, and for repeated shots, which give wrong rates."""
        alike = (WRONG, CORRELATION, SEEDING) if self.is_statistical else (WRONG, SHAPE)
        return symptom == self.symptom or {symptom, self.symptom} <= set(alike)

    def what(self) -> str:
        """Say what is wrong."""
        return _WHAT[self.difference.kind].format(self.case.method) if self.difference.kind in _WHAT else super().what()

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
        """Show the channel's cases, if it is one that is wrong."""
        return [channel_table.exhibit(self.rates)] if self.rates else []

    def reproduction(self, description: Record, rate: Rate) -> Reproduction:
        """Return the call, and the test that it failed."""
        return of_model(self) if self.case.method == ERROR_MODEL else of_shots(self, rate)

    def to_record(self) -> Record:
        """Return the circuit, and how it was sampled and tested."""
        case = self.case
        how = {name: getattr(case, name) for name in ("seed", "shots", "calls", "effect", "looks_at_shots")}
        how |= {"one_call": True} if case.one_call else {}
        how |= {"focus": list(case.focus), "selection": case.selection and asdict(case.selection)}
        test = {"parities": list(map(list, self.pool)), "calls": self.calls}
        rates = [list(rate) for rate in self.rates]
        return {"check": CHECK, "rates": rates, "test": test, **super().to_record(), "case": how}

    @classmethod
    def from_record(cls, record: Record, difference: Difference) -> Self | None:
        """Read a record of this check."""
        if record.get("check") != CHECK:
            return None
        if (method := get(record, "method", str)) not in (SAMPLE, DETECT, ERROR_MODEL):
            raise ValueError(f'"method" is {method[:40]!r}, which is no method of a sampler')
        how, circuit = get(record, "case", dict), read_circuit(record)
        test = get_optional(record, "test", dict, {"parities": [], "calls": 0})
        case = SamplerCase(
            circuit,
            method,
            seed=get(how, "seed", int, high=failure.SEED_LIMIT - 1),
            focus=_read_parity(get(how, "focus", list)),
            shots=get(how, "shots", int, 1, min(MOST_SHOTS, max(1, MOST_BITS // max(1, text.num_records(circuit))))),
            calls=get(how, "calls", int, 1, MOST_CALLS),
            effect=get(how, "effect", (int, float), -1, 1),
            looks_at_shots=get(how, "looks_at_shots", bool),
            one_call=get_optional(how, "one_call", bool, False),
        )
        if (selection := get_optional(how, "selection", dict, None)) is not None:
            case = replace(case, selection=_read_selection(selection))
        pool = tuple(map(_read_parity, get(test, "parities", list)))
        rates = channel_table.from_json(get(record, "rates", list))
        return cls(case, difference, rates, pool, get(test, "calls", int, high=MOST_CALLS))


def _read_parity(columns: object) -> tuple[int, ...]:
    if not isinstance(columns, list) or not all(type(column) is int and column >= 0 for column in columns):
        raise ValueError('"focus" and each of "parities" must list columns by their numbers')
    return tuple(columns)


def _read_selection(stored: Record) -> Selection:
    if (kind := get(stored, "kind", str)) not in KIND_OF:
        raise ValueError(f'"kind" of a selection must be one of {", ".join(KIND_OF)}')
    gap = get(stored, "gap", int, 1 if kind in (LAG, SEEDS) else 0, failure.SEED_LIMIT // 4)
    start, step = get(stored, "start", int, -MOST_SHOTS, MOST_SHOTS), get(stored, "step", int, 1, MOST_SHOTS)
    return Selection(kind, start, get_optional(stored, "stop", int, None), step, gap)


# A sampler's failure as Python.


_MOST_PARITIES = 255  # their count is held in a byte
_MORE_CALLS = 8  # times those that convicted, so that a fault that is still there is hardly ever missed
_MOST_IN_A_MODEL = 64  # parities that are compared, besides the one in which the failure showed
_ARITHMETIC = 1e-12


def of_model(failure: SamplerFailure) -> Reproduction:
    """Ask for the model, and compare the chances of some parities."""
    case, expectation = failure.case, expectation_of(failure.case.circuit, True, True)
    screened, distribution = expectation.screened[0], expectation.distribution
    chosen = [case.focus, *(screened.one(k) for k in range(min(screened.number, _MOST_IN_A_MODEL)))]
    source = [
        *circuit_as_python(case),
        "def experiment(Adapter):",
        f"    model = Model(Adapter().error_model(CIRCUIT), {distribution.num_detectors}, {distribution.num_observables})",
    ]
    for parity in dict.fromkeys(filter(None, chosen)):
        value, slack = (float(each[0]) for each in expectation.probabilities(Parities.of([parity])))
        if name := expectation.name(parity, most=len(parity)):
            source.append(f"    model.expect({name!r}, {value!r}, slack={slack + _ARITHMETIC:.3g})")
    return Reproduction([*source, "    yield"], ("models",), [Call(case.method, (case.text,))])


def of_shots(failure: SamplerFailure, rate: Rate) -> Reproduction:
    """Draw shots, and test the statistic that convicted. A failure without one shows in the call or its shape."""
    case, expectation = failure.case, expectation_of(failure.case.circuit, failure.case.method == DETECT)
    selection, pool = case.selection or Selection(), failure.pool or ((case.focus,) if case.focus else ())
    calls = max(case.calls, failure.calls) * (_MORE_CALLS if failure.is_statistical else runs_to_see(rate))
    calls *= max(1, math.ceil(len(pool) / _MOST_PARITIES))
    pool, gap = pool[:_MOST_PARITIES], selection.gap * (selection.kind == SEEDS)

    def drawn(seed: str) -> str:
        return f"Shots(sampler.{case.method}(CIRCUIT, {case.shots}, {seed}), {case.shots}, bits={expectation.columns})"

    start, tested = _statistic(expectation, pool, selection, drawn(f"seed + {gap}")) if pool else ([], "")
    source = [
        *circuit_as_python(case),
        "def experiment(Adapter):",
        *(f"    {line}" for line in ["sampler = Adapter()", *start]),
        f"    for seed in seeds_apart({case.seed}, {calls}, gap={gap}):",
        f"        shots = {drawn('seed')}",
        f"        yield {tested}".rstrip(),
    ]
    columns = sorted(column for column in set(pool[0]) if pool[0].count(column) % 2) if pool else []
    call = Call(case.method, (case.text, case.shots, case.seed, columns))
    return Reproduction(source, ("rates", "shots"), [call], (1, 1 + gap) if gap else ())


def _statistic(
    expectation: Expectation, pool: tuple[tuple[int, ...], ...], selection: Selection, partner: str
) -> tuple[list[str], str]:
    """Return the lines that start the test, and the expression that adds one call to it."""
    parities, columns = Parities.of(pool), list(map(list, pool))
    bet = Bet(parities, expectation.probabilities(parities), selection, 0.0)
    values = [int(not inverted) for inverted in bet.inverted]
    if selection.kind == SEEDS:
        counts = f"shots.count_changes({columns}, {partner})"
    elif selection.kind == LAG:
        counts = f"shots.count_changes_after({columns}, {selection.gap})"
    else:
        window = f"[{selection.start}:{selection.stop}:{selection.step}]" if str(selection) else ""
        counts = f"shots.count({list(zip(columns, values, strict=True))}){window}"
    event = f"{expectation.name(pool[0])} {'differs' if selection.compares else f'is {values[0]}'} {selection}".strip()
    what = (
        f"The probability is wrong that {event}."
        if len(pool) == 1
        else f"The mean count is wrong of events like: {event}."
    )
    return [f"mean = Mean({what!r}, {bet.expected!r}, slack={bet.slack:.3g}, most={len(pool)})"], f"mean.add({counts})"
