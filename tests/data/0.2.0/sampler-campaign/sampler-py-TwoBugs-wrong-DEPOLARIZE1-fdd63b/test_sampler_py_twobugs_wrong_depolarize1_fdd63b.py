"""A regression test, for where graphsim-harness is installed. It fails while the fault is there."""

import os
from pathlib import Path

from graphsim.testing import replay

# ruff: noqa: E501, RUF001, RUF100
# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", 'sampler.py:TwoBugs')
PYTHON = os.environ.get("GRAPHSIM_PYTHON", None)
# The search ran in START, and wrote this report to REPORT. Relative paths in SIM and PYTHON begin there.
START = Path(__file__).resolve().parent / '../..'
REPORT = START / 'sampler-campaign/sampler-py-TwoBugs-wrong-DEPOLARIZE1-fdd63b'
FINDING = {'format': 2,
 'signature': 'sampler-py-TwoBugs-wrong-DEPOLARIZE1-fdd63b',
 'kind': 'rate',
 'simulator': 'sampler.py:TwoBugs',
 'sim': 'sampler.py:TwoBugs',
 'qubits': 1,
 'operations': 2,
 'expected': ['rec[0] is 1 with a chance of 0.666667'],
 'actual': ['0.504883: in 1,034 of 2,048 shots'],
 'detail': 'a sound sampler does this with a chance below 1e-48',
 'cause': None,
 'shrunk': 'fully',
 'operations_before_shrinking': 86,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 12,
 'fault': {'simulator': 'sampler.py:TwoBugs',
           'symptom': 'wrong',
           'culprit': 'DEPOLARIZE1',
           'width': 0,
           'length': 0,
           'located': False,
           'number': 0},
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': -1, 'profile': 'full', 'files': []},
 'versions': {'simulator': {'python': '3.11.7', 'source digest': '3fcfc7c660b5cf71'},
              'harness': {'python': '3.11.7',
                          'graphsim-harness': '0.2.0',
                          'stim': '1.16.0',
                          'numba': '0.68.1',
                          'numpy': '2.4.6',
                          'hypothesis': '6.177.3'}},
 'check': 'sampling',
 'rates': [],
 'test': {'parities': [], 'calls': 0},
 'method': 'sample',
 'case': {'seed': 6,
          'shots': 1024,
          'calls': 2,
          'effect': 0.0,
          'looks_at_shots': False,
          'focus': [0],
          'selection': None},
 'circuit': ['DEPOLARIZE1(1) 0', 'M 0']}
# fmt: on


def test_the_fault_is_fixed(monkeypatch):
    if REPORT.is_dir() and "GRAPHSIM_SIM" not in os.environ and "GRAPHSIM_PYTHON" not in os.environ:
        monkeypatch.chdir(START)
    replay(FINDING, sim=SIM, python=PYTHON)
