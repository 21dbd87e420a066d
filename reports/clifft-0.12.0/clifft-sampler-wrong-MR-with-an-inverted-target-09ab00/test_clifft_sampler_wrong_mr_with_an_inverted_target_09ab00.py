"""A regression test, for where graphsim-harness is installed. It fails while the fault is there."""

import os
from pathlib import Path

from graphsim.testing import replay

# ruff: noqa: E501, RUF001, RUF100
# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", 'clifft-sampler')
PYTHON = os.environ.get("GRAPHSIM_PYTHON", '.envs/field-clifft/bin/python')
# The search ran in START, and wrote this report to REPORT. Relative paths in SIM and PYTHON begin there.
START = Path(__file__).resolve().parent / '../../..'
REPORT = START / 'reports/clifft-0.12.0/clifft-sampler-wrong-MR-with-an-inverted-target-09ab00'
FINDING = {'format': 2,
 'signature': 'clifft-sampler-wrong-MR-with-an-inverted-target-09ab00',
 'kind': 'impossible',
 'simulator': 'clifft-sampler',
 'sim': 'clifft-sampler',
 'qubits': 1,
 'operations': 2,
 'expected': ['D0 is 0 in every shot'],
 'actual': ['1 in 1 of 1 shot'],
 'detail': 'shot 0 is 1',
 'cause': None,
 'shrunk': 'fully',
 'operations_before_shrinking': 1252,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 31,
 'fault': {'simulator': 'clifft-sampler',
           'symptom': 'wrong',
           'culprit': 'MR with an inverted target',
           'width': 0,
           'length': 0,
           'located': False,
           'number': 0},
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': -1, 'profile': 'full', 'files': []},
 'versions': {'simulator': {'clifft': '0.12.0',
                            'numpy': '2.5.5',
                            'python': '3.12.1',
                            'source digest': '365a097dff294def'},
              'harness': {'python': '3.11.7',
                          'graphsim-harness': '0.2.0',
                          'stim': '1.16.0',
                          'numba': '0.68.1',
                          'numpy': '2.4.6',
                          'hypothesis': '6.177.1'}},
 'check': 'sampling',
 'rates': [],
 'test': {'parities': [], 'calls': 0},
 'method': 'detect',
 'case': {'seed': 3,
          'shots': 1,
          'calls': 1,
          'effect': 0.0,
          'looks_at_shots': False,
          'focus': [0],
          'selection': None},
 'circuit': ['MR !0', 'DETECTOR rec[-1]']}
# fmt: on


def test_the_fault_is_fixed(monkeypatch):
    if REPORT.is_dir() and "GRAPHSIM_SIM" not in os.environ and "GRAPHSIM_PYTHON" not in os.environ:
        monkeypatch.chdir(START)
    replay(FINDING, sim=SIM, python=PYTHON)
