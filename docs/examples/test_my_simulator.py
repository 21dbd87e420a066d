from my_simulator import Adapter

import fuzz


def test_my_simulator_agrees_with_the_references():
    fuzz.check(Adapter)
