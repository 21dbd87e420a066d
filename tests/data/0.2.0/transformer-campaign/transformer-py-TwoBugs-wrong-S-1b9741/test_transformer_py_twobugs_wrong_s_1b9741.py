"""A regression test, for where graphsim-harness is installed. It fails while the fault is there."""

import os
from pathlib import Path

from graphsim.testing import replay

# ruff: noqa: E501, RUF001, RUF100
# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", 'transformer.py:TwoBugs')
PYTHON = os.environ.get("GRAPHSIM_PYTHON", None)
# The search ran in START, and wrote this report to REPORT. Relative paths in SIM and PYTHON begin there.
START = Path(__file__).resolve().parent / '../..'
REPORT = START / 'transformer-campaign/transformer-py-TwoBugs-wrong-S-1b9741'
FINDING = {'format': 2,
 'signature': 'transformer-py-TwoBugs-wrong-S-1b9741',
 'kind': 'wrong',
 'simulator': 'transformer.py:TwoBugs',
 'sim': 'transformer.py:TwoBugs',
 'qubits': 1,
 'operations': 2,
 'expected': ['the input takes X0 to -X0'],
 'actual': ['the output takes X0 to +X0'],
 'detail': '',
 'cause': None,
 'shrunk': 'fully',
 'operations_before_shrinking': 8,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 3,
 'fault': {'simulator': 'transformer.py:TwoBugs',
           'symptom': 'wrong',
           'culprit': 'S',
           'width': 0,
           'length': 0,
           'located': False,
           'number': 0},
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': -1, 'profile': 'full', 'files': []},
 'versions': {'simulator': {'python': '3.11.7', 'source digest': '8de4017243a6694e'},
              'harness': {'python': '3.11.7',
                          'graphsim-harness': '0.2.0',
                          'stim': '1.16.0',
                          'numba': '0.68.1',
                          'numpy': '2.4.6',
                          'hypothesis': '6.177.3'}},
 'check': 'transforming',
 'preserves': 'operation',
 'output': [],
 'method': 'transform',
 'case': {'seed': 0},
 'circuit': ['S 0', 'S 0']}
# fmt: on


def test_the_fault_is_fixed(monkeypatch):
    if REPORT.is_dir() and "GRAPHSIM_SIM" not in os.environ and "GRAPHSIM_PYTHON" not in os.environ:
        monkeypatch.chdir(START)
    replay(FINDING, sim=SIM, python=PYTHON)
