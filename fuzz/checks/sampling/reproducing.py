"""A sampler's failure as Python."""

import math
from typing import TYPE_CHECKING

from fuzz.checks.sampling.betting import LAG, SEEDS, Bet, Selection
from fuzz.checks.sampling.expectation import Expectation, expectation_of
from fuzz.core.finding import Rate
from fuzz.core.reproduction import Call, Reproduction
from fuzz.parts.reproducing.script import runs_to_see
from fuzz.parts.text.case import circuit_as_python
from fuzz.subjects.text import DETECT
from oracle.distribution import Parities

if TYPE_CHECKING:
    from fuzz.checks.sampling.failure import SamplerFailure

_MOST_PARITIES = 255  # their count is held in a byte
_MORE_CALLS = 8  # times those that convicted, so that a fault that is still there is hardly ever missed
_MOST_IN_A_MODEL = 64  # parities that are compared, besides the one in which the failure showed
_ARITHMETIC = 1e-12


def of_model(failure: "SamplerFailure") -> Reproduction:
    """Ask for the model, and compare the chances of some parities."""
    case, expectation = failure.case, expectation_of(failure.case.circuit, True, True)
    screened, law = expectation.screened[0], expectation.law
    chosen = [case.focus, *(screened.one(k) for k in range(min(screened.number, _MOST_IN_A_MODEL)))]
    source = [
        *circuit_as_python(case),
        "def experiment(Adapter):",
        f"    model = Model(Adapter().error_model(CIRCUIT), {law.num_detectors}, {law.num_observables})",
    ]
    for parity in dict.fromkeys(filter(None, chosen)):
        value, slack = (float(each[0]) for each in expectation.chances(Parities.of([parity])))
        if name := expectation.name(parity, most=len(parity)):
            source.append(f"    model.expect({name!r}, {value!r}, slack={slack + _ARITHMETIC:.3g})")
    return Reproduction([*source, "    yield"], ("models",), [Call(case.method, (case.text,))])


def of_shots(failure: "SamplerFailure", rate: Rate) -> Reproduction:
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
    bet = Bet(parities, expectation.chances(parities), selection, 0.0)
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
        f"The chance is wrong that {event}." if len(pool) == 1 else f"The mean count is wrong of events like: {event}."
    )
    return [f"mean = Mean({what!r}, {bet.expected!r}, slack={bet.slack:.3g}, most={len(pool)})"], f"mean.add({counts})"
