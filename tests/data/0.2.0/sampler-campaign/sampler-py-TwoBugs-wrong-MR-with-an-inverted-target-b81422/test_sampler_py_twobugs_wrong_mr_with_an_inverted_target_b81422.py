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
REPORT = START / 'sampler-campaign/sampler-py-TwoBugs-wrong-MR-with-an-inverted-target-b81422'
FINDING = {'format': 2,
 'signature': 'sampler-py-TwoBugs-wrong-MR-with-an-inverted-target-b81422',
 'kind': 'impossible',
 'simulator': 'sampler.py:TwoBugs',
 'sim': 'sampler.py:TwoBugs',
 'qubits': 1,
 'operations': 1,
 'expected': ['rec[0] is 1 in every shot'],
 'actual': ['0 in 1 of 1 shot'],
 'detail': 'shot 0 is 0',
 'cause': None,
 'shrunk': 'fully',
 'operations_before_shrinking': 298,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 4,
 'fault': {'simulator': 'sampler.py:TwoBugs',
           'symptom': 'wrong',
           'culprit': 'MR with an inverted target',
           'width': 0,
           'length': 0,
           'located': False,
           'number': 0},
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': 0, 'profile': 'full', 'files': []},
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
 'case': {'seed': 4040970448,
          'shots': 1,
          'calls': 1,
          'effect': 0.0,
          'looks_at_shots': False,
          'focus': [0],
          'selection': None},
 'circuit': ['MR !0']}
# fmt: on


def test_the_fault_is_fixed(monkeypatch):
    if REPORT.is_dir() and "GRAPHSIM_SIM" not in os.environ and "GRAPHSIM_PYTHON" not in os.environ:
        monkeypatch.chdir(START)
    replay(FINDING, sim=SIM, python=PYTHON)
