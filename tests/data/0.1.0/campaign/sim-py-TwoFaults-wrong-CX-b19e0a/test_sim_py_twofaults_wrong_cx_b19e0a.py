"""A regression test, written by graphsim. It fails while the fault is there, and needs no other file."""

import os

import fuzz

# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", 'sim.py:TwoFaults')
PYTHON = os.environ.get("GRAPHSIM_PYTHON", None)
FINDING = {'format': 1,
 'signature': 'sim-py-TwoFaults-wrong-CX-b19e0a',
 'kind': 'outcome',
 'simulator': 'sim.py:TwoFaults',
 'sim': 'sim.py:TwoFaults',
 'qubits': 2,
 'operations': 4,
 'step': 4,
 'expected': ['0 (determined)'],
 'actual': ['1'],
 'detail': 'outvoted by chp, graphsim, stim',
 'cause': None,
 'shrunk': 'fully',
 'operations_before_shrinking': 16,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 21,
 'fault': {'simulator': 'sim.py:TwoFaults',
           'symptom': 'wrong',
           'culprit': 'CX',
           'width': 0,
           'length': 0,
           'located': False},
 'coin': None,
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': 0, 'profile': 'full', 'files': []},
 'versions': {'simulator': {'python': '3.11.7', 'source digest': '0973963672c63a94'},
              'harness': {'python': '3.11.7',
                          'graphsim-harness': '0.1.0',
                          'stim': '1.16.0',
                          'numba': '0.68.1',
                          'numpy': '2.4.6',
                          'hypothesis': '6.177.1'}},
 'case': {'seed': 1633909797, 'calls': False, 'leader': None, 'block': 0},
 'stream': [['X', 1], ['X', 0], ['CX', 1, 0], ['M', 0]],
 'outcomes': [None, None, None, 1]}
# fmt: on


def test_the_fault_is_fixed():
    fuzz.replay(FINDING, sim=SIM, python=PYTHON)
