"""A regression test, for where graphsim-harness is installed. It fails while the fault is there."""

import os
from pathlib import Path

from graphsim.testing import replay

# ruff: noqa: E501, RUF001, RUF100
# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", 'docs/examples/field/for_pecos.py:StabVec')
PYTHON = os.environ.get("GRAPHSIM_PYTHON", '.envs/field-quantum-pecos/bin/python')
# The search ran in START, and wrote this report to REPORT. Relative paths in SIM and PYTHON begin there.
START = Path(__file__).resolve().parent / '../../..'
REPORT = START / 'reports/quantum-pecos-0.11.0.dev0/for_pecos-py-StabVec-wrong-SQRT_YY-2bf39e'
FINDING = {'format': 1,
 'signature': 'for_pecos-py-StabVec-wrong-SQRT_YY-2bf39e',
 'kind': 'outcome',
 'simulator': 'for_pecos.py:StabVec',
 'sim': 'docs/examples/field/for_pecos.py:StabVec',
 'qubits': 2,
 'operations': 4,
 'expected': ['1 (determined)'],
 'actual': ['0'],
 'detail': 'outvoted by chp, graphsim, stim',
 'cause': 'SQRT_YY',
 'shrunk': 'fully',
 'operations_before_shrinking': 149,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 27,
 'fault': {'simulator': 'for_pecos.py:StabVec',
           'symptom': 'wrong',
           'culprit': 'SQRT_YY',
           'width': 0,
           'length': 0,
           'located': False,
           'number': 0},
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': 0, 'profile': 'full', 'files': []},
 'versions': {'simulator': {'annotated-types': '0.8.0',
                            'networkx': '2.8.8',
                            'pecos-rslib': '0.11.0.dev0',
                            'phir': '0.4.0',
                            'pydantic': '2.14.4',
                            'pydantic_core': '2.50.5',
                            'python': '3.12.1',
                            'quantum-pecos': '0.11.0.dev0',
                            'typing-inspection': '0.4.5',
                            'typing_extensions': '4.16.0',
                            'source digest': '8b9eb94a48dca579'},
              'harness': {'python': '3.11.7',
                          'graphsim-harness': '0.2.0',
                          'stim': '1.16.0',
                          'numba': '0.68.1',
                          'numpy': '2.4.6',
                          'hypothesis': '6.177.1'}},
 'step': 4,
 'during': '',
 'coin': None,
 'case': {'seed': 1834412126, 'calls': False, 'leader': None, 'block': 0},
 'outcomes': [None, None, 1, 0],
 'stream': [['Z', 0], ['SQRT_YY', 1, 0], ['MY', 0], ['MX', 1]]}
# fmt: on


def test_the_fault_is_fixed(monkeypatch):
    if REPORT.is_dir() and "GRAPHSIM_SIM" not in os.environ and "GRAPHSIM_PYTHON" not in os.environ:
        monkeypatch.chdir(START)
    replay(FINDING, sim=SIM, python=PYTHON)
