"""Tiny circuits in the whole language, and what they do by plain enumeration with density matrices."""

import functools
import itertools

import numpy as np
import stim

from fuzz.circuits import text
from oracle.distribution import paulis

PAULI = {letter: stim.PauliString(letter).to_unitary_matrix(endian="big").astype(complex) for letter in "IXYZ"}
N = 3


def matrix(factors):
    """Returns the matrix of a product of factors, such as ["!X0", "Z2"]."""
    product = np.eye(2**N, dtype=complex)
    for factor in factors:
        letter, qubit = factor.lstrip("!")[0], int(factor.lstrip("!")[1:])
        one = np.kron(np.kron(np.eye(2**qubit), PAULI[letter]), np.eye(2 ** (N - 1 - qubit)))
        product = product @ one * (-1 if factor[0] == "!" else 1)
    return product


@functools.cache
def unitary(line):
    return stim.Circuit(f"I {N - 1}\n{line}").to_tableau().to_unitary_matrix(endian="big").astype(complex)


def branches(each, group, record, fired):
    """Yields (Kraus operator, new record bits, whether a chain has fired)."""
    name, p, one = each.name, each.arguments, np.eye(2**N)
    if any(target.startswith("rec") for target in group):
        side = group[1].startswith("rec")
        letter = name[0] if side and name != "CZ" else name[-1]
        is_applied = record[-text.look_back(group[side])]
        yield matrix([letter + group[1 - side]]) if is_applied else one, (), fired
    elif stim.gate_data(name).is_unitary:
        yield unitary(f"{name} {' '.join(group)}"), (), fired
    elif name in text.CHAIN:
        probability = 0 if fired and name != "E" else p[0]
        yield probability**0.5 * matrix(group), (), True
        yield (1 - probability) ** 0.5 * one, (), fired and name != "E"
    elif text.gate(name).is_channel:
        heralded = name.startswith("HERALDED")
        cases = list(itertools.product("IXYZ", repeat=len(group)))
        if name in ("X_ERROR", "Y_ERROR", "Z_ERROR"):
            cases = [name[0]]
        elif not heralded:
            cases = cases[1:]  # the identity is no error
        if_fired, if_not = ((1,), (0,)) if heralded else ((), ())
        probabilities = p if len(p) > 1 else [p[0] / len(cases)] * len(cases)
        for letters, probability in zip(cases, probabilities, strict=True):
            yield probability**0.5 * matrix(map(str.__add__, letters, group)), if_fired, fired
        yield max(0, 1 - sum(probabilities)) ** 0.5 * one, if_not, fired
    else:
        basis = name[-1] if name[-1] in "XY" else "Z"
        factors = group[0].split("*") if name == "MPP" else [basis + target.lstrip("!") for target in group]
        observable = (-1) ** int(group[0]) * one if name == "MPAD" else matrix(factors)
        inverted = name != "MPP" and "".join(group).count("!") % 2
        for outcome, (measurement_error, probability) in itertools.product((0, 1), enumerate([1 - sum(p), sum(p)])):
            flip = matrix([("X" if basis == "Z" else "Z") + group[0].lstrip("!")] * outcome) if "R" in name else one
            bits = (outcome ^ inverted ^ measurement_error,) if name[0] == "M" else ()
            yield probability**0.5 * flip @ (one + (-1) ** outcome * observable) / 2, bits, fired


ALL_ZERO = np.diag([1.0 + 0j] + [0] * (2**N - 1))


def evolved(circuit, start):
    """Returns, for each record, what becomes of a matrix or of a stack of matrices. Annotations are passed over."""
    states = {((), False): start}
    for each in text.from_stim(stim.Circuit(circuit).flattened()):
        for group in each.groups() if not text.gate(each.name).is_annotation else ():
            before, states = states, {}
            for (record, fired), state in before.items():
                for kraus, bits, now in branches(each, group, record, fired):
                    if kraus.any():
                        key = record + bits, now
                        states[key] = states.get(key, 0) + kraus @ state @ kraus.conj().T
    by_record = {}
    for (record, _), state in states.items():
        by_record[record] = by_record.get(record, 0) + state
    return by_record


def enumerated(circuit):
    """Returns each record that the circuit can give, with its probability."""
    return [(np.array(record), np.trace(state).real) for record, state in evolved(circuit, ALL_ZERO).items()]


def random_line(rng):
    a, b, c = rng.sample(range(N), N)
    p, no = rng.choice([0, 0.1, 0.3, 0.5, 1]), rng.choice(["", "!"])
    product = "*".join(f"{rng.choice(['', '!'])}{rng.choice('XYZ')}{q}" for q in (a, b, c)[: rng.randint(1, 3)])
    gate = rng.choice(list(paulis.GATE_NUMBER))

    def shares(count):
        return ",".join(str(p * share) for share in np.random.default_rng(rng.getrandbits(32)).dirichlet([0.4] * count))

    return rng.choice(
        [
            *[f"{gate} {a}" + f" {b}" * stim.gate_data(gate).is_two_qubit_gate] * 5,
            f"{rng.choice(['X_ERROR', 'Y_ERROR', 'Z_ERROR', 'DEPOLARIZE1', 'HERALDED_ERASE'])}({p}) {a}",
            rng.choice([f"DEPOLARIZE2({p}) {a} {b}", f"PAULI_CHANNEL_2({shares(15)}) {a} {b}"]),
            rng.choice([f"PAULI_CHANNEL_1({shares(3)}) {a}", f"HERALDED_PAULI_CHANNEL_1({shares(4)}) {a}"]),
            f"{rng.choice(text.CHAIN)}({p}) {product.replace('!', '').replace('*', ' ')}",
            f"{rng.choice(['M', 'MX', 'MY', 'MR', 'MRX', 'MRY'])}({p}) {no}{a}",
            f"{rng.choice(['R', 'RX', 'RY'])} {a}",
            rng.choice([f"M{rng.choice(['XX', 'YY', 'ZZ'])}({p}) {no}{a} {b}", f"MPAD({p}) {a % 2}"]),
            f"{rng.choice(['MPP', 'SPP', 'SPP_DAG'])} {product}{rng.choice(['', '*X0*Z0*X1*Y1'])}",
            rng.choice([f"C{rng.choice('XYZ')} rec[-1] {a}", f"{rng.choice(['XCZ', 'YCZ', 'CZ'])} {a} rec[-1]"]),
        ]
    )
