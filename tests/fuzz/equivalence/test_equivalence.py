"""The comparison as a whole: against density matrices on small pairs, and on large codes with one planted change."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest
import stim

from fuzz.core.errors import UsageError
from fuzz.core.settings import PRESERVED
from tests.comparing import answer, code, one_to_a_line, respelled, said
from tests.density_matrices import ALL_ZERO, N, enumerated, evolved, random_line
from tests.tables import long_except

# Stim's matrices have single precision. A pair whose distance lies between these two is not used.
SURELY_SAME, SURELY_DIFFERENT = 1e-5, 1e-3
MATRIX_UNITS = np.eye(4**N, dtype=complex).reshape(-1, 2**N, 2**N)


def outcomes(lines, preserves, sweep):
    """Returns all that a circuit does in this mode, as a number or an array for each value of the bits it reports."""
    fixed = [line.replace("CX sweep[0]", "X" if sweep else "I") for line in lines]
    circuit = "\n".join(fixed)
    if preserves == "record":
        return {tuple(record): probability for record, probability in enumerated(circuit)}
    if preserves != "detectors":
        return evolved(circuit, ALL_ZERO if preserves == "state" else MATRIX_UNITS)
    # Flips of the values that the detectors have without noise, when the sweep bit is 0.
    converter = stim.Circuit("\n".join(lines)).compile_m2d_converter()
    found = Counter()
    for record, probability in enumerated(circuit):
        (events,) = converter.convert(measurements=record[None].astype(bool), append_observables=True)
        found[tuple(events)] += probability
    return found


def distance(first, second, preserves):
    gaps = []
    for sweep in range(1 + any("sweep" in line for line in first + second)):
        ours, theirs = outcomes(first, preserves, sweep), outcomes(second, preserves, sweep)
        gaps += [np.max(abs(ours.get(key, 0) - theirs.get(key, 0))) for key in {*ours, *theirs}]
    return max(gaps)


def line_for_a_pair(rng):
    a, b, _ = rng.sample(range(N), N)
    strong = [
        f"{rng.choice('XYZ')}_ERROR({rng.choice([0.5, 0.5, 0.9, 1])}) {a}",
        f"E(0.5) {rng.choice('XYZ')}{a} {rng.choice('XYZ')}{b}",
        f"DEPOLARIZE1({rng.choice([0.75, 1])}) {a}",
        f"PAULI_CHANNEL_1({','.join(map(str, rng.sample(rng.choice([[0, 0.25, 0.25], [0, 0.5, 0.5]]), 3)))}) {a}",
    ]
    return rng.choice([random_line(rng)] * 8 + strong + [f"CX sweep[0] {a}"])


def changed(lines, rng):
    """Returns the lines with a change that may or may not matter."""
    lines, place = list(lines), rng.randrange(len(lines))
    match rng.randrange(5):
        case 0:
            lines.insert(rng.randrange(len(lines)), lines.pop(place))
        case 1:
            lines[place] = line_for_a_pair(rng)
        case 2:
            lines.insert(place, line_for_a_pair(rng))
        case 3:
            lines.insert(place, lines[place])
        case 4:
            lines[place : place + 1] = respelled(lines[place])
    return lines


@pytest.mark.parametrize("preserves", PRESERVED)
@pytest.mark.parametrize("seed", long_except({0}, range(5)))
def test_it_agrees_with_density_matrices(seed, preserves):
    rng, seen = random.Random(f"{seed} {preserves}"), Counter()
    while min(seen[True], seen[False]) < 15:
        middle = [line_for_a_pair(rng) for _ in range(rng.randint(1, 6))]
        end = [f"M{rng.choice('XZZ')} {qubit}" for qubit in range(N) if preserves in ("record", "detectors")]
        if preserves == "detectors":
            end += ["DETECTOR rec[-1] rec[-2]", "DETECTOR rec[-3]", "OBSERVABLE_INCLUDE(0) rec[-1]"]
        try:
            first, second = (["I 0 1 2", "H 0", "M(0.2) 0", *each, *end] for each in (middle, changed(middle, rng)))
            records = {stim.Circuit("\n".join(each)).num_measurements for each in (first, second)}
            if len(records) > 1 or max(records) > 5:
                continue
            found = said(first, second, preserves)
        except (UsageError, ValueError) as error:
            assert "ermitian" in str(error) or "sum to more than 1" in str(error)  # as six digits of 15 times 1/15 do
            continue
        gap = distance(first, second, preserves)
        if gap < SURELY_SAME or gap > SURELY_DIFFERENT:
            assert (found == "same") == (gap < SURELY_SAME) and found != "undecided", (first, second, found)
            seen[found == "same"] += 1


def random_channel(rng):
    """Returns the probability of each Pauli on two qubits, which spans many orders of magnitude."""
    probabilities = np.zeros(16)
    cases = rng.sample(rng.choice([range(1, 16), range(1, 4), range(4, 16, 4)]), rng.randint(1, 3))
    probabilities[cases] = [10 ** rng.uniform(rng.choice([-12, -4]), -1) for _ in cases]
    probabilities[0] = 1 - probabilities.sum()
    return probabilities


def as_a_line(probabilities, digits=17):
    return f"PAULI_CHANNEL_2({','.join(f'{each:.{digits}g}' for each in probabilities[1:])}) 0 1"


@pytest.mark.parametrize("seed", long_except({0}, range(8)))
def test_merged_and_printed_noise_is_the_same_and_one_error_more_is_not(seed):
    rng, answers = random.Random(seed), Counter()
    for _ in range(200):
        channels = [random_channel(rng) for _ in range(rng.randint(2, 4))]
        merged = np.eye(16)[0]
        for channel in channels:  # in stim's order, the place of a product is the XOR of its factors' places
            merged = sum(probability * merged[np.arange(16) ^ case] for case, probability in enumerate(channel))
        first = list(map(as_a_line, channels))
        answers[said(first, [as_a_line(merged, digits=6)])] += 1
        if len(impossible := np.flatnonzero(merged == 0)):
            merged[rng.choice(impossible)] = 10 ** rng.uniform(-15, -6)
            assert said(first, [as_a_line(merged, digits=6)]).endswith("A has none"), (first, merged)
    assert answers == {"same": 200}


def plant(lines, kind, rng):
    """Returns the lines of a code with one change that matters, and the place of that change."""
    lines = list(lines)
    middle = range(len(lines) // 3, 2 * len(lines) // 3)

    def one(start):
        return rng.choice([place for place in middle if lines[place].startswith(start)])

    place = one("DEPOLARIZE2" if kind in ("a probability", "a lost channel") else "CX")
    qubits = lines[place].split()[1:]
    if kind == "a wrong gate":
        lines[place] = f"{rng.choice(['CZ', 'CY', 'SWAP'])} {qubits[0]} {qubits[1]}"
    elif kind in ("a lost gate", "a lost channel"):
        lines[place] = "TICK"
    elif kind == "a probability":
        lines[place] = lines[place].replace("0.001", "0.0011")
    else:
        # Errors on four qubits that lie far apart flip more detectors than any error of the code does.
        data = [line.split()[1] for line in lines if line.startswith("M ")]
        lines.insert(place, f"E({kind}) " + " ".join(f"Y{qubit}" for qubit in data[:: len(data) // 4]))
    return lines, place


@pytest.mark.parametrize("preserves", ["operation", "detectors"])
@pytest.mark.parametrize("seed", long_except({0}, range(6)))
def test_one_change_in_a_respelled_code_is_found_and_located(seed, preserves):
    rng = random.Random(seed)
    lines = one_to_a_line(code(distance=7 if seed else 5, rounds=6))
    spelled = {line: respelled(line) for line in set(lines)}
    assert said(lines, [each for line in lines for each in spelled[line]], preserves) == "same"
    for kind in ("a wrong gate", "a lost gate", "a lost channel", "a probability", "1e-4", "1e-9"):
        planted, place = plant(lines, kind, rng)
        parts = [spelled.get(line) or respelled(line) for line in planted]
        starts = list(itertools.accumulate(map(len, parts), initial=1))
        found = answer(lines, [each for part in parts for each in part], preserves)
        assert found["verdict"] == "fail", (kind, place)
        right = {("A", place + 1)} | {("B", line) for line in range(starts[place], starts[place + 1])}
        assert right & {(each["file"], each["line"]) for each in found["where"]}, (kind, place, right, found)
        if kind.startswith("1e"):
            assert found["witness"].startswith(f"B has an error of probability {float(kind):g} that flips only ")
