"""A regression test, written by graphsim. It fails while the fault is there, and needs no other file."""

import os

import fuzz

# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", 'stim-circuit')
PYTHON = os.environ.get("GRAPHSIM_PYTHON", '.envs/stim-1.13.0/bin/python')
FINDING = {'format': 1,
 'signature': 'stim-circuit-wrong-MYY-58052c',
 'kind': 'state',
 'simulator': 'stim-circuit',
 'sim': 'stim-circuit',
 'qubits': 3,
 'operations': 2,
 'step': 2,
 'expected': ['-XZX', '+ZZZ', '-_YY'],
 'actual': ['-X_X', '+Z_Z', '-_Y_'],
 'detail': 'outvoted by chp, graphsim, stim',
 'cause': 'MYY',
 'shrunk': 'fully',
 'operations_before_shrinking': 44,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 1,
 'fault': {'simulator': 'stim-circuit',
           'symptom': 'wrong',
           'culprit': 'MYY',
           'width': 0,
           'length': 0,
           'located': True},
 'coin': None,
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': 1, 'profile': 'full', 'files': []},
 'versions': {'simulator': {'python': '3.11.7',
                            'stim': '1.13.0',
                            'source digest': '088e240fd40b7ba6'},
              'harness': {'python': '3.11.7',
                          'graphsim-harness': '0.1.0',
                          'stim': '1.16.0',
                          'numba': '0.68.1',
                          'numpy': '2.4.6',
                          'hypothesis': '6.177.1'}},
 'case': {'seed': 1889374630, 'calls': False, 'leader': None, 'block': 0},
 'stream': [['MYY', 1, 2], ['MYY', 2, 0]],
 'outcomes': [1, 0]}
# fmt: on


def test_the_fault_is_fixed():
    fuzz.replay(FINDING, sim=SIM, python=PYTHON)
