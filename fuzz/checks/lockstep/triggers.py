"""Finds the trigger of a bug in a stream, and rids other cases of it, so that the search can go on past a known bug."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fuzz.checks.lockstep.blame import GROUPS, Fails
from fuzz.checks.lockstep.trial import as_driven
from fuzz.circuits.streams import probes
from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.building import shortened
from fuzz.circuits.streams.case import StreamCase, unconditional, without_qubits
from fuzz.circuits.streams.lowering import Lowering
from fuzz.core.finding import ANYTHING, Finding, width_class
from fuzz.core.trigger import Features, Trigger, trigger_length, trigger_width
from graphsim import ops
from graphsim.ops import KIND

# A new probe may undo as many edges of the state's graph as the stream has rows, and always this many.
_EDGES_ALWAYS_PROBED = 200


def _names_of(codes: Iterable[int]) -> frozenset[str]:
    return frozenset(ops.NAMES[code] for code in codes)


def codes_in(trigger: Trigger) -> set[int]:
    """Return the codes of the operations that a trigger names."""
    return {ops.CODE[part] for part in trigger.parts if part in ops.CODE}


def features(case: StreamCase) -> Features:
    """List what a trigger could match in a case: its operations, qubits, width and length."""
    return Features(
        parts=_names_of(case.stream.uses),
        qubits=set(case.stream.qubits().tolist()),
        width=case.num_qubits,
        length=case.size,
    )


def packed(case: StreamCase) -> StreamCase | None:
    """Return a wide case in a register of just the qubits that it names, or None if it is narrow or names all."""
    used = case.stream.qubits()
    if not width_class(case.num_qubits) or not 0 < len(used) < case.num_qubits or as_driven(case).block:
        return None
    return replace(case, num_qubits=len(used), stream=case.stream.relabel(used, np.arange(len(used))))


def trigger_of(finding: Finding, fails: Fails, abilities: Abilities) -> Trigger:
    """Return the narrowest trigger that a finding supports, so that as much as possible is still checked.

    That is the culprit if there is one. Otherwise it is the length, a kind of operation, one qubit, or the width.
    """
    bug = finding.bug
    case = finding.failure.case
    if bug.culprit != ANYTHING:
        codes = _codes_of_culprit(bug.culprit)
        return Trigger(_names_of(codes), width=trigger_width(bug.width, case.num_qubits)) if codes else Trigger()
    if bug.length:
        return Trigger(length=trigger_length(bug.length))
    used = case.stream.qubits()
    if len(used) == case.num_qubits and not bug.width:
        # Nothing about the register matters. Take the kind of the last gate, or else of the last operation.
        last = max(reversed(case.stream.codes.tolist()), key=lambda code: ops.IS_GATE[code])
        return Trigger(_names_of(np.flatnonzero(KIND[last] == KIND)))
    if len(used) and case.num_qubits < abilities.max_qubits and not as_driven(case).block:
        # Move the work of the highest qubit to a new one. If the case then passes, that qubit matters, not the width.
        moved = case.stream.relabel(used, np.append(used[:-1], case.num_qubits))
        if not fails(StreamCase(case.num_qubits + 1, moved, case.seed)):
            return Trigger(qubit=int(used[-1]))
    return Trigger(width=case.num_qubits)


def _codes_of_culprit(culprit: str) -> set[int]:
    """Return the operations that a culprit stands for. It is the name of one, or of a group."""
    codes = {code for code, name in enumerate(ops.NAMES) if culprit in (name, GROUPS[int(KIND[code])])}
    if ops.COPY in codes:
        codes.add(ops.SWITCH)
    return codes


def lowering_without(triggers: Sequence[Trigger], abilities: Abilities) -> Lowering:
    """Return a lowering that uses none of the operations in these triggers."""
    return Lowering(abilities, set().union(*map(codes_in, triggers)))


def without(case: StreamCase, triggers: Sequence[Trigger], abilities: Abilities) -> StreamCase | None:
    """Return a case that has none of the triggers, or None if no register is narrow enough.

    Their operations are rebuilt from others, or else removed. Their qubits are left idle. The case is made narrower and
    shorter than they need.
    """
    lowering = lowering_without(triggers, abilities)
    if as_driven(case).block:
        return case.with_stream(case.stream[np.isin(case.stream.codes, list(lowering.codes))])
    original = case
    for trigger in triggers:
        if trigger.qubit is not None:
            case = case.with_stream(without_qubits(case.stream, np.array([trigger.qubit])))
        elif not trigger.parts and case.num_qubits >= trigger.width > 0:
            if trigger.width == 1:
                return None
            case = case.folded_onto(trigger.width - 1)
    stream, missing = lowering.lower(case.stream)
    stream = unconditional(stream)
    if (missing or case is not original) and not abilities.stabilizers:
        # The stream leads to a different state, of which the probe that it ends with would see little.
        probe = probes.best(stream, ops.NO_TERMS, lowering, max(_EDGES_ALWAYS_PROBED, len(stream)))
        probed, _ = lowering.lower(ops.Stream.join([stream, probe]))
        stream = unconditional(probed)
    longest = min((trigger.length - 1 for trigger in triggers if trigger.length), default=np.inf)
    return shortened(case.with_stream(stream), longest, lowering)
