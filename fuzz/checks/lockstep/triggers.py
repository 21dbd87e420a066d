"""What sets off a known fault, and how a case is rid of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fuzz.checks.lockstep.blame import GROUPS, Fails
from fuzz.checks.lockstep.trial import driven
from fuzz.circuits import probes
from fuzz.circuits.abilities import Abilities
from fuzz.circuits.case import StreamCase, unconditional, without_qubits
from fuzz.circuits.cases import cut
from fuzz.circuits.lowering import Lowering
from fuzz.core.finding import ANYTHING, Finding
from graphsim import ops
from graphsim.ops import KIND

# A shrunk case need not be the least that fails, so a fault may show in a case this much narrower, or shorter.
_WIDTH_MARGIN, _LENGTH_MARGIN = 0.7, 0.5
_CHEAP_EDGES = 200


@dataclass(frozen=True)
class Trigger:
    """What a case must have for a fault to show. It has at least one of these; the default never shows."""

    codes: frozenset[int] = frozenset()  # any of these operations
    qubit: int | None = None  # an operation on this qubit
    width: int = 0  # a register of at least this size
    length: int = 0  # at least this many operations

    def is_in(self, case: StreamCase) -> bool:
        """Tell whether a case has all of it."""
        return (
            self != Trigger()
            and (not self.codes or not self.codes.isdisjoint(case.stream.codes.tolist()))
            and (self.qubit is None or self.qubit in case.stream.qubits())
            and case.num_qubits >= self.width
            and case.size >= self.length
        )


def trigger_of(known: Finding, fails: Fails, abilities: Abilities) -> Trigger:
    """Return the narrowest trigger that a finding supports, so that as much as can be is still checked."""
    fault, case = known.fault, known.failure.case
    if fault.culprit != ANYTHING:
        codes = {code for code, name in enumerate(ops.NAMES) if fault.culprit in (name, GROUPS[int(KIND[code])])}
        codes |= {ops.SWITCH} if ops.COPY in codes else set()
        width = min(case.num_qubits, int(_WIDTH_MARGIN * fault.width))
        return Trigger(frozenset(codes), width=width) if codes else Trigger()
    if fault.length:
        return Trigger(length=int(_LENGTH_MARGIN * fault.length))
    used = case.stream.qubits()
    if len(used) == case.num_qubits and not fault.width:
        # Nothing about the register matters, so it lies in the sort of operation.
        last = max(reversed(case.stream.codes.tolist()), key=lambda code: ops.IS_GATE[code])
        return Trigger(frozenset(np.flatnonzero(KIND[last] == KIND).tolist()))
    if len(used) and case.num_qubits < abilities.max_qubits and not driven(case).block:
        moved = case.stream.relabel(used, np.append(used[:-1], case.num_qubits))
        if not fails(StreamCase(case.num_qubits + 1, moved, case.seed)):
            return Trigger(qubit=int(used[-1]))
    return Trigger(width=case.num_qubits)


def lowering_without(triggers: Sequence[Trigger], abilities: Abilities) -> Lowering:
    """Return a lowering that uses none of these triggers' operations."""
    return Lowering(abilities, set().union(*(trigger.codes for trigger in triggers)))


def without(case: StreamCase, triggers: Sequence[Trigger], abilities: Abilities) -> StreamCase | None:
    """Return the case with those operations rebuilt or removed, and narrow and short enough for none to show."""
    lowering, before = lowering_without(triggers, abilities), case
    if driven(case).block:
        return case.with_stream(case.stream[np.isin(case.stream.codes, list(lowering.codes))])
    for trigger in triggers:
        if trigger.qubit is not None:
            case = case.with_stream(without_qubits(case.stream, np.array([trigger.qubit])))
        elif not trigger.codes and case.num_qubits >= trigger.width > 0:
            if trigger.width == 1:
                return None
            case = case.folded(trigger.width - 1)
    stream, missing = lowering.lower(case.stream)
    stream = unconditional(stream)
    if (missing or case is not before) and not abilities.stabilizers:
        # The state is another now, so the old probe sees little of it.
        probe = probes.best(stream, ops.NO_TERMS, lowering, max(_CHEAP_EDGES, len(stream)))
        stream = unconditional(lowering.lower(ops.Stream.join([stream, probe]))[0])
    longest = min((trigger.length - 1 for trigger in triggers if trigger.length), default=np.inf)
    return cut(case.with_stream(stream), longest, lowering)


def hidden_by(trigger: Trigger, abilities: Abilities) -> str | None:
    """Name what goes unchecked in the cases that this trigger is taken from."""
    if trigger.qubit is not None:
        return f"without qubit {trigger.qubit}"
    if trigger.length:
        return f"only up to {trigger.length:,} operations"
    if not trigger.codes:
        return f"only on fewer than {trigger.width:,} qubits" if trigger.width else None
    lowering = lowering_without([trigger], abilities)
    lost = [ops.NAMES[code] for code in sorted(trigger.codes & abilities.codes) if not lowering.can_make(code)]
    return f"without {', '.join(lost[:3])}{', …' * (len(lost) > 3)}" if lost else None
