"""A regression test, for where graphsim-harness is installed. It fails while the fault is there."""

import os
from pathlib import Path

from graphsim.testing import replay

# ruff: noqa: E501, RUF001, RUF100
# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", 'docs/examples/field/for_pysimplex.py:Steps')
PYTHON = os.environ.get("GRAPHSIM_PYTHON", '.envs/field-pysimplex/bin/python')
# The search ran in START, and wrote this report to REPORT. Relative paths in SIM and PYTHON begin there.
START = Path(__file__).resolve().parent / '../../..'
REPORT = START / 'reports/pysimplex-1.5.0/for_pysimplex-py-Steps-wrong-MY-b41e99'
FINDING = {'format': 1,
 'signature': 'for_pysimplex-py-Steps-wrong-MY-b41e99',
 'kind': 'outcome',
 'simulator': 'for_pysimplex.py:Steps',
 'sim': 'docs/examples/field/for_pysimplex.py:Steps',
 'qubits': 1,
 'operations': 4,
 'expected': ['1 (determined)'],
 'actual': ['0'],
 'detail': 'outvoted by chp, graphsim, stim',
 'cause': 'MY',
 'shrunk': 'fully',
 'operations_before_shrinking': 191,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 104,
 'fault': {'simulator': 'for_pysimplex.py:Steps',
           'symptom': 'wrong',
           'culprit': 'MY',
           'width': 0,
           'length': 0,
           'located': False,
           'number': 0},
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': 0, 'profile': 'full', 'files': []},
 'versions': {'simulator': {'pysimplex': '1.5.0',
                            'python': '3.12.1',
                            'source digest': 'b12fc4bf6af55feb'},
              'harness': {'python': '3.11.7',
                          'graphsim-harness': '0.2.0',
                          'stim': '1.16.0',
                          'numba': '0.68.1',
                          'numpy': '2.4.6',
                          'hypothesis': '6.177.1'}},
 'step': 4,
 'during': '',
 'coin': None,
 'case': {'seed': 513492796, 'calls': False, 'leader': None, 'block': 0},
 'outcomes': [None, None, 1, 0],
 'stream': [['H', 0], ['X', 0], ['MY', 0], ['MY', 0]]}
# fmt: on


def test_the_fault_is_fixed(monkeypatch):
    if REPORT.is_dir() and "GRAPHSIM_SIM" not in os.environ and "GRAPHSIM_PYTHON" not in os.environ:
        monkeypatch.chdir(START)
    replay(FINDING, sim=SIM, python=PYTHON)
