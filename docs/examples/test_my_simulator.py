from my_simulator import Adapter

from graphsim.testing import check


def test_my_simulator_agrees_with_the_references():
    check(Adapter)
