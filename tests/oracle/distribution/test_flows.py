"""The streaming elimination, against the one that holds a whole table."""

import numpy as np
import pytest

from fuzz.circuits import text
from fuzz.circuits.text.language import Language
from oracle.distribution import Distribution, Parities, flows
from oracle.distribution.parities import bits_of
from oracle.distribution.sites import NO_ERRORS
from tests.random_circuits import random_circuit
from tests.tables import long_except


def rank(table):
    basis = []
    for vector in (int.from_bytes(np.packbits(row).tobytes()) for row in table):
        for member in basis:
            vector = min(vector, vector ^ member)
        if vector:
            basis.append(vector)
    return len(basis)


@pytest.mark.parametrize("has_annotations", [False, True])
@pytest.mark.parametrize("seed", long_except({0, 1}, range(12)))
def test_it_finds_the_same_parities_in_circuits_that_use_each_slot_many_times(seed, has_annotations):
    rng = np.random.default_rng(seed)
    circuit = random_circuit(Language(None, 4), rng, 4, 2000)
    distribution = Distribution(text.as_text(circuit))
    records = distribution.num_measurements
    definitions = Parities.of_rows(np.arange(records)[:, None])
    if has_annotations:  # some reach across the whole circuit, and some are empty or have a record twice
        near = [np.minimum(records - 1, start + rng.integers(6, size=rng.integers(4))) for start in range(records)]
        definitions = Parities.of([*near, *rng.integers(records, size=(5, 9))])
    question = flows.Question(distribution._listing, definitions, np.zeros(0, np.int64), False, NO_ERRORS)
    basis = flows.determined(question, flows.size_of(question))
    assert records > 5 * 64 * basis.masks.shape[1] / 2

    each_alone = Parities.of_rows(np.arange(basis.number)[:, None]).as_table(basis.number)
    members = bits_of(basis.sums(each_alone)).T[: basis.number]
    assert rank(members) == basis.number == distribution.determined_parities(definitions, with_noise=False).number
    assert distribution.means(Parities.of(map(np.flatnonzero, members)).through(definitions)).sign.all()
