"""A regression test, written by graphsim. It fails while the fault is there, and needs no other file."""

import os

import fuzz

# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", 'abp-graph')
PYTHON = os.environ.get("GRAPHSIM_PYTHON", '.envs/abp-0.6.3/bin/python')
FINDING = {'format': 1,
 'signature': 'abp-graph-wrong-COPY-11081d',
 'kind': 'state',
 'simulator': 'abp-graph',
 'sim': 'abp-graph',
 'qubits': 1,
 'operations': 3,
 'step': 3,
 'expected': ['+Z'],
 'actual': ['+X'],
 'detail': 'outvoted by chp, graphsim, stim',
 'cause': None,
 'shrunk': 'fully',
 'operations_before_shrinking': 10,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 1,
 'fault': {'simulator': 'abp-graph',
           'symptom': 'wrong',
           'culprit': 'COPY',
           'width': 0,
           'length': 0,
           'located': False},
 'coin': None,
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': 0, 'profile': 'full', 'files': []},
 'versions': {'simulator': {'abp': '0.6.3',
                            'certifi': '2026.10.19.post1',
                            'charset-normalizer': '3.5.3',
                            'idna': '3.22',
                            'networkx': '3.6.1',
                            'numpy': '2.4.6',
                            'python': '3.11.7',
                            'requests': '2.34.2',
                            'six': '1.17.0',
                            'urllib3': '2.8.1',
                            'source digest': 'c4ac620c17d3af66'},
              'harness': {'python': '3.11.7',
                          'graphsim-harness': '0.1.0',
                          'stim': '1.16.0',
                          'numba': '0.68.1',
                          'numpy': '2.4.6',
                          'hypothesis': '6.177.1'}},
 'case': {'seed': 1633909797, 'calls': False, 'leader': None, 'block': 0},
 'stream': [['COPY'], ['H', 0], ['SWITCH']],
 'outcomes': [None, None, None]}
# fmt: on


def test_the_fault_is_fixed():
    fuzz.replay(FINDING, sim=SIM, python=PYTHON)
