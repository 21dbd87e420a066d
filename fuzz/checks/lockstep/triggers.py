"""What sets off a known fault, and how a case is rid of it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fuzz.checks.lockstep.blame import GROUPS, Fails
from fuzz.checks.lockstep.trial import driven
from fuzz.circuits.streams import probes
from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.building import cut
from fuzz.circuits.streams.case import StreamCase, unconditional, without_qubits
from fuzz.circuits.streams.lowering import Lowering
from fuzz.core.finding import ANYTHING, Finding, width_class
from fuzz.core.trigger import Features, Trigger, length_for, width_for
from graphsim import ops
from graphsim.ops import KIND

_CHEAP_EDGES = 200


def _named(codes: Iterable[int]) -> frozenset[str]:
    return frozenset(ops.NAMES[code] for code in codes)


def codes_in(trigger: Trigger) -> set[int]:
    """Return the operations that a trigger names."""
    return {ops.CODE[part] for part in trigger.parts if part in ops.CODE}


def features(case: StreamCase) -> Features:
    """List what a stream has."""
    return Features(_named(case.stream.uses), set(case.stream.qubits().tolist()), case.num_qubits, case.size)


def packed(case: StreamCase) -> StreamCase | None:
    """Return a case in a wide register on just the qubits that it names."""
    used = case.stream.qubits()
    if not width_class(case.num_qubits) or not 0 < len(used) < case.num_qubits or driven(case).block:
        return None
    return replace(case, num_qubits=len(used), stream=case.stream.relabel(used, np.arange(len(used))))


def trigger_of(known: Finding, fails: Fails, abilities: Abilities) -> Trigger:
    """Return the narrowest trigger that a finding supports, so that as much as can be is still checked."""
    bug, case = known.bug, known.failure.case
    if bug.culprit != ANYTHING:
        codes = {code for code, name in enumerate(ops.NAMES) if bug.culprit in (name, GROUPS[int(KIND[code])])}
        codes |= {ops.SWITCH} if ops.COPY in codes else set()
        return Trigger(_named(codes), width=width_for(bug.width, case.num_qubits)) if codes else Trigger()
    if bug.length:
        return Trigger(length=length_for(bug.length))
    used = case.stream.qubits()
    if len(used) == case.num_qubits and not bug.width:
        # Nothing about the register matters, so it lies in the sort of operation.
        last = max(reversed(case.stream.codes.tolist()), key=lambda code: ops.IS_GATE[code])
        return Trigger(_named(np.flatnonzero(KIND[last] == KIND)))
    if len(used) and case.num_qubits < abilities.max_qubits and not driven(case).block:
        moved = case.stream.relabel(used, np.append(used[:-1], case.num_qubits))
        if not fails(StreamCase(case.num_qubits + 1, moved, case.seed)):
            return Trigger(qubit=int(used[-1]))
    return Trigger(width=case.num_qubits)


def lowering_without(triggers: Sequence[Trigger], abilities: Abilities) -> Lowering:
    """Return a lowering that uses none of these triggers' operations."""
    return Lowering(abilities, set().union(*map(codes_in, triggers)))


def without(case: StreamCase, triggers: Sequence[Trigger], abilities: Abilities) -> StreamCase | None:
    """Return the case with those operations rebuilt or removed, and narrow and short enough for none to show."""
    lowering, before = lowering_without(triggers, abilities), case
    if driven(case).block:
        return case.with_stream(case.stream[np.isin(case.stream.codes, list(lowering.codes))])
    for trigger in triggers:
        if trigger.qubit is not None:
            case = case.with_stream(without_qubits(case.stream, np.array([trigger.qubit])))
        elif not trigger.parts and case.num_qubits >= trigger.width > 0:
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
