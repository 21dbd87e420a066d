"""A regression test, written by graphsim. It fails while the fault is there, and needs no other file."""

import os

import fuzz

# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", 'aer-plain')
PYTHON = os.environ.get("GRAPHSIM_PYTHON", '.envs/aer-0.12.2/bin/python')
FINDING = {'format': 1,
 'signature': 'aer-plain-wrong-CX-64q-dc93f6',
 'kind': 'outcome',
 'simulator': 'aer-plain',
 'sim': 'aer-plain',
 'qubits': 65,
 'operations': 71,
 'step': 19,
 'expected': ['0 (determined)'],
 'actual': ['1'],
 'detail': 'outvoted by chp, graphsim, stim',
 'cause': 'CX',
 'shrunk': 'fully',
 'operations_before_shrinking': 1833,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 1,
 'fault': {'simulator': 'aer-plain',
           'symptom': 'wrong',
           'culprit': 'CX',
           'width': 64,
           'length': 0,
           'located': False},
 'coin': None,
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': 1, 'profile': 'full', 'files': []},
 'versions': {'simulator': {'dill': '0.4.1',
                            'numpy': '1.26.4',
                            'ply': '3.11',
                            'psutil': '7.2.2',
                            'python': '3.11.7',
                            'python-dateutil': '4.0.0',
                            'qiskit-aer': '0.12.2',
                            'qiskit-terra': '0.25.3',
                            'rustworkx': '0.18.1',
                            'scipy': '1.17.1',
                            'stevedore': '5.10.0',
                            'symengine': '0.9.2',
                            'source digest': '62f3f9a5de57c03b'},
              'harness': {'python': '3.11.7',
                          'graphsim-harness': '0.1.0',
                          'stim': '1.16.0',
                          'numba': '0.68.1',
                          'numpy': '2.4.6',
                          'hypothesis': '6.177.1'}},
 'case': {'seed': 4061649758, 'calls': False, 'leader': None, 'block': 0},
 'stream': [['CZ', 62, 10], ['M', 31], ['CX', 23, 35], ['CX', 23, 13], ['CZ', 20, 22],
            ['CZ', 20, 15], ['CZ', 20, 59], ['M', 20], ['H', 4], ['CX', 4, 60], ['CX', 4, 58],
            ['CX', 30, 25], ['H', 0], ['CZ', 0, 60], ['CZ', 0, 3], ['CZ', 0, 58], ['CZ', 0, 21],
            ['H', 0], ['M', 0], ['CZ', 33, 9], ['CZ', 16, 46], ['CZ', 40, 54], ['CZ', 42, 36],
            ['CZ', 26, 34], ['CZ', 48, 32], ['CZ', 38, 19], ['CZ', 49, 39], ['CZ', 45, 7],
            ['CZ', 8, 58], ['CZ', 41, 56], ['CZ', 30, 12], ['CZ', 61, 43], ['CZ', 50, 14],
            ['CZ', 6, 60], ['CZ', 1, 17], ['CZ', 29, 52], ['CZ', 64, 37], ['CX', 9, 7],
            ['CX', 46, 52], ['CX', 2, 44], ['CX', 28, 18], ['CX', 58, 30], ['CX', 63, 43],
            ['CX', 40, 38], ['CX', 11, 32], ['CX', 47, 51], ['CZ', 49, 30], ['CZ', 55, 7],
            ['CZ', 27, 53], ['CZ', 2, 42], ['CZ', 23, 18], ['CZ', 11, 38], ['CZ', 57, 62],
            ['CZ', 41, 34], ['CZ', 52, 24], ['CZ', 49, 60], ['CZ', 50, 41], ['CZ', 42, 17],
            ['CZ', 62, 63], ['CZ', 64, 52], ['CX', 23, 62], ['CX', 27, 17], ['CX', 5, 60],
            ['CX', 50, 11], ['CX', 55, 47], ['CZ', 62, 50], ['CZ', 50, 64], ['CZ', 50, 27],
            ['CZ', 50, 47], ['CZ', 50, 5], ['M', 50]],
 'outcomes': [None, 0, None, None, None, None, None, 0, None, None, None, None, None, None, None,
              None, None, None, 1, None, None, None, None, None, None, None, None, None, None, None,
              None, None, None, None, None, None, None, None, None, None, None, None, None, None,
              None, None, None, None, None, None, None, None, None, None, None, None, None, None,
              None, None, None, None, None, None, None, None, None, None, None, None, 0]}
# fmt: on


def test_the_fault_is_fixed():
    fuzz.replay(FINDING, sim=SIM, python=PYTHON)
