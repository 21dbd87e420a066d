"""A regression test, for where graphsim-harness is installed. It fails while the fault is there."""

import os
from pathlib import Path

from graphsim.testing import replay

# ruff: noqa: E501, RUF001, RUF100
# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", 'stim-decomposed')
PYTHON = os.environ.get("GRAPHSIM_PYTHON", '.envs/field-stim/bin/python')
# The search ran in START, and wrote this report to REPORT. Relative paths in SIM and PYTHON begin there.
START = Path(__file__).resolve().parent / '../../..'
REPORT = START / 'reports/stim-1.16.0/stim-decomposed-unreadable-CZ-with-a-record-second-a31935'
FINDING = {'format': 2,
 'signature': 'stim-decomposed-unreadable-CZ-with-a-record-second-a31935',
 'kind': 'unreadable',
 'simulator': 'stim-decomposed',
 'sim': 'stim-decomposed',
 'qubits': 1,
 'operations': 2,
 'expected': ["a Clifford circuit in stim's language"],
 'actual': ['the output:3: CX cannot act on a classical bit: the bit comes first for CX and CY, '
            'second for XCZ and YCZ'],
 'detail': '',
 'cause': None,
 'shrunk': 'fully',
 'operations_before_shrinking': 15,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 13,
 'fault': {'simulator': 'stim-decomposed',
           'symptom': 'unreadable',
           'culprit': 'CZ with a record second',
           'width': 0,
           'length': 0,
           'located': False,
           'number': 0},
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': -1, 'profile': 'full', 'files': []},
 'versions': {'simulator': {'python': '3.12.1',
                            'stim': '1.16.0',
                            'source digest': '9174212e14ed351f'},
              'harness': {'python': '3.11.7',
                          'graphsim-harness': '0.2.0',
                          'stim': '1.16.0',
                          'numba': '0.68.1',
                          'numpy': '2.4.6',
                          'hypothesis': '6.177.1'}},
 'check': 'transforming',
 'preserves': 'operation',
 'output': ['M 0', 'H', 'CX 0 rec[-1]', 'H'],
 'method': 'transform',
 'case': {'seed': 0},
 'circuit': ['M 0', 'CZ 0 rec[-1]']}
# fmt: on


def test_the_fault_is_fixed(monkeypatch):
    if REPORT.is_dir() and "GRAPHSIM_SIM" not in os.environ and "GRAPHSIM_PYTHON" not in os.environ:
        monkeypatch.chdir(START)
    replay(FINDING, sim=SIM, python=PYTHON)
