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
REPORT = START / 'reports/pysimplex-1.5.0/for_pysimplex-py-Steps-seeding-605a2f'
FINDING = {'format': 1,
 'signature': 'for_pysimplex-py-Steps-seeding-605a2f',
 'kind': 'seeding',
 'simulator': 'for_pysimplex.py:Steps',
 'sim': 'docs/examples/field/for_pysimplex.py:Steps',
 'qubits': 1,
 'operations': 1,
 'expected': ['50%'],
 'actual': ['the first random outcome differs between seeds s and s + 155047280 in 0 of 45 (0.0%)'],
 'detail': 'over 90 seeds; a fair coin does this with a chance below 1e-12',
 'cause': None,
 'shrunk': 'fully',
 'operations_before_shrinking': 212,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 25,
 'fault': {'simulator': 'for_pysimplex.py:Steps',
           'symptom': 'seeding',
           'culprit': 'none',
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
 'step': 1,
 'during': '',
 'coin': {'statistic': 'seeds', 'label': 155047280, 'effect': -0.4},
 'case': {'seed': 3894086651, 'calls': False, 'leader': None, 'block': 0},
 'outcomes': [None],
 'stream': [['MX', 0]]}
# fmt: on


def test_the_fault_is_fixed(monkeypatch):
    if REPORT.is_dir() and "GRAPHSIM_SIM" not in os.environ and "GRAPHSIM_PYTHON" not in os.environ:
        monkeypatch.chdir(START)
    replay(FINDING, sim=SIM, python=PYTHON)
