"""A regression test, written by graphsim. It fails while the fault is there, and needs no other file."""

import os

import fuzz

# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", 'aer-saved')
PYTHON = os.environ.get("GRAPHSIM_PYTHON", '.envs/aer-0.14.1/bin/python')
FINDING = {'format': 1,
 'signature': 'aer-saved-wrong-M-d23ae9',
 'kind': 'outcome',
 'simulator': 'aer-saved',
 'sim': 'aer-saved',
 'qubits': 3,
 'operations': 6,
 'step': 6,
 'expected': ['0 (determined)'],
 'actual': ['1'],
 'detail': 'outvoted by chp, graphsim, stim',
 'cause': None,
 'shrunk': 'fully',
 'operations_before_shrinking': 11913,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 1,
 'fault': {'simulator': 'aer-saved',
           'symptom': 'wrong',
           'culprit': 'M',
           'width': 0,
           'length': 0,
           'located': True},
 'coin': None,
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': 0, 'profile': 'full', 'files': []},
 'versions': {'simulator': {'dill': '0.4.1',
                            'numpy': '1.26.4',
                            'psutil': '7.2.2',
                            'python': '3.11.7',
                            'python-dateutil': '4.0.0',
                            'qiskit': '1.1.2',
                            'qiskit-aer': '0.14.1',
                            'rustworkx': '0.18.1',
                            'scipy': '1.17.1',
                            'stevedore': '5.10.0',
                            'symengine': '0.16.0',
                            'typing_extensions': '4.16.0',
                            'source digest': '62f3f9a5de57c03b'},
              'harness': {'python': '3.11.7',
                          'graphsim-harness': '0.1.0',
                          'stim': '1.16.0',
                          'numba': '0.68.1',
                          'numpy': '2.4.6',
                          'hypothesis': '6.177.1'}},
 'case': {'seed': 469071250, 'calls': False, 'leader': None, 'block': 0},
 'stream': [['CX', 0, 1], ['CX', 1, 2], ['H', 0], ['CX', 0, 1], ['SWAP', 1, 2], ['M', 1]],
 'outcomes': [None, None, None, None, None, 1]}
# fmt: on


def test_the_fault_is_fixed():
    fuzz.replay(FINDING, sim=SIM, python=PYTHON)
