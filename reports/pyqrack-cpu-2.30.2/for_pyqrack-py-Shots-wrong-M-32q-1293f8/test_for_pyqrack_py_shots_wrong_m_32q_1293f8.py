"""A regression test, for where graphsim-harness is installed. It fails while the fault is there."""

import os
from pathlib import Path

from graphsim.testing import replay

# ruff: noqa: E501, RUF001, RUF100
# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", 'docs/examples/field/for_pyqrack.py:Shots')
PYTHON = os.environ.get("GRAPHSIM_PYTHON", '.envs/field-pyqrack-cpu/bin/python')
# The search ran in START, and wrote this report to REPORT. Relative paths in SIM and PYTHON begin there.
START = Path(__file__).resolve().parent / '../../..'
REPORT = START / 'reports/pyqrack-cpu-2.30.2/for_pyqrack-py-Shots-wrong-M-32q-1293f8'
FINDING = {'format': 1,
 'signature': 'for_pyqrack-py-Shots-wrong-M-32q-1293f8',
 'kind': 'outcome',
 'simulator': 'for_pyqrack.py:Shots',
 'sim': 'docs/examples/field/for_pyqrack.py:Shots',
 'qubits': 33,
 'operations': 34,
 'expected': ['1 (determined)'],
 'actual': ['0'],
 'detail': 'outvoted by chp, graphsim, stim',
 'cause': None,
 'shrunk': 'fully',
 'operations_before_shrinking': 204,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 61,
 'fault': {'simulator': 'for_pyqrack.py:Shots',
           'symptom': 'wrong',
           'culprit': 'M',
           'width': 32,
           'length': 0,
           'located': False,
           'number': 0},
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': 0, 'profile': 'full', 'files': []},
 'versions': {'simulator': {'numpy': '2.5.5',
                            'pyqrack-cpu': '2.30.2',
                            'python': '3.12.1',
                            'source digest': 'bf31dda99cabaf80'},
              'harness': {'python': '3.11.7',
                          'graphsim-harness': '0.2.0',
                          'stim': '1.16.0',
                          'numba': '0.68.1',
                          'numpy': '2.4.6',
                          'hypothesis': '6.177.1'}},
 'step': 34,
 'during': '',
 'coin': None,
 'case': {'seed': 1, 'calls': False, 'leader': None, 'block': 0},
 'outcomes': [None, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
              0, 0, 0, 0, 0, 0],
 'stream': [['X', 32], ['M', 0], ['M', 1], ['M', 2], ['M', 3], ['M', 4], ['M', 5], ['M', 6],
            ['M', 7], ['M', 8], ['M', 9], ['M', 10], ['M', 11], ['M', 12], ['M', 13], ['M', 14],
            ['M', 15], ['M', 16], ['M', 17], ['M', 18], ['M', 19], ['M', 20], ['M', 21], ['M', 22],
            ['M', 23], ['M', 24], ['M', 25], ['M', 26], ['M', 27], ['M', 28], ['M', 29], ['M', 30],
            ['M', 31], ['M', 32]]}
# fmt: on


def test_the_fault_is_fixed(monkeypatch):
    if REPORT.is_dir() and "GRAPHSIM_SIM" not in os.environ and "GRAPHSIM_PYTHON" not in os.environ:
        monkeypatch.chdir(START)
    replay(FINDING, sim=SIM, python=PYTHON)
