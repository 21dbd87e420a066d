from collections import Counter

import numpy as np

from fuzz.circuits.streams import building
from fuzz.circuits.streams.abilities import EVERYTHING
from fuzz.circuits.streams.lowering import Lowering
from graphsim import ops


def test_the_uniform_profile_is_the_stated_mix_compared_every_1000_steps():
    case = building.uniform_case(20, 100_000, np.random.default_rng(1), Lowering(EVERYTHING))
    shares = Counter(ops.NAMES[code] for code in case.stream.codes)
    assert (case.size, shares.pop("COMPARE")) == (100_000, 99)
    assert {name: round(count / 10_000) for name, count in shares.items()} == {"H": 3, "S": 2, "CZ": 2, "CX": 2, "M": 1}
