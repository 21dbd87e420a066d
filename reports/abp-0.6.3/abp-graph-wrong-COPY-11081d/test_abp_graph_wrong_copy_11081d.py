"""A regression test, for where graphsim-harness is installed. It fails while the fault is there."""

import os
from pathlib import Path

from graphsim.testing import replay

# ruff: noqa: E501, RUF001, RUF100
# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", 'abp-graph')
PYTHON = os.environ.get("GRAPHSIM_PYTHON", '.envs/field-abp/bin/python')
# The search ran in START, and wrote this report to REPORT. Relative paths in SIM and PYTHON begin there.
START = Path(__file__).resolve().parent / '../../..'
REPORT = START / 'reports/abp-0.6.3/abp-graph-wrong-COPY-11081d'
FINDING = {'format': 1,
 'signature': 'abp-graph-wrong-COPY-11081d',
 'kind': 'state',
 'simulator': 'abp-graph',
 'sim': 'abp-graph',
 'qubits': 1,
 'operations': 3,
 'expected': ['+Z'],
 'actual': ['+X'],
 'detail': 'outvoted by chp, graphsim, stim',
 'cause': None,
 'shrunk': 'fully',
 'operations_before_shrinking': 13,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 896,
 'fault': {'simulator': 'abp-graph',
           'symptom': 'wrong',
           'culprit': 'COPY',
           'width': 0,
           'length': 0,
           'located': False,
           'number': 0},
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': -1, 'profile': 'full', 'files': []},
 'versions': {'simulator': {'abp': '0.6.3',
                            'certifi': '2026.10.19.post1',
                            'charset-normalizer': '3.5.3',
                            'idna': '3.22',
                            'networkx': '3.7',
                            'numpy': '2.5.5',
                            'python': '3.12.1',
                            'requests': '2.34.2',
                            'six': '1.17.0',
                            'urllib3': '2.8.1',
                            'source digest': 'dfa37baf61c85ff9'},
              'harness': {'python': '3.11.7',
                          'graphsim-harness': '0.2.0',
                          'stim': '1.16.0',
                          'numba': '0.68.1',
                          'numpy': '2.4.6',
                          'hypothesis': '6.177.1'}},
 'step': 3,
 'during': '',
 'coin': None,
 'case': {'seed': 3, 'calls': False, 'leader': None, 'block': 0},
 'outcomes': [None, None, None],
 'stream': [['COPY'], ['H', 0], ['SWITCH']]}
# fmt: on


def test_the_fault_is_fixed(monkeypatch):
    if REPORT.is_dir() and "GRAPHSIM_SIM" not in os.environ and "GRAPHSIM_PYTHON" not in os.environ:
        monkeypatch.chdir(START)
    replay(FINDING, sim=SIM, python=PYTHON)
