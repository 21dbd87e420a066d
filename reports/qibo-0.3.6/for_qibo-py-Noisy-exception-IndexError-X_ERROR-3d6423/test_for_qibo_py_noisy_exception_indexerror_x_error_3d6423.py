"""A regression test, for where graphsim-harness is installed. It fails while the fault is there."""

import os
from pathlib import Path

from graphsim.testing import replay

# ruff: noqa: E501, RUF001, RUF100
# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", 'docs/examples/field/for_qibo.py:Noisy')
PYTHON = os.environ.get("GRAPHSIM_PYTHON", '.envs/field-qibo/bin/python')
# The search ran in START, and wrote this report to REPORT. Relative paths in SIM and PYTHON begin there.
START = Path(__file__).resolve().parent / '../../..'
REPORT = START / 'reports/qibo-0.3.6/for_qibo-py-Noisy-exception-IndexError-X_ERROR-3d6423'
FINDING = {'format': 2,
 'signature': 'for_qibo-py-Noisy-exception-IndexError-X_ERROR-3d6423',
 'kind': 'exception',
 'simulator': 'for_qibo.py:Noisy',
 'sim': 'docs/examples/field/for_qibo.py:Noisy',
 'qubits': 1,
 'operations': 2,
 'expected': ['no exception'],
 'actual': ['IndexError: index 1 is out of bounds for axis 1 with size 1'],
 'detail': 'for_qibo.py:90 in sample: return BACKEND.execute_circuit(built, '
           'nshots=shots).samples()\n'
           'clifford.py:226 in execute_circuit: return self.execute_circuit_repeated(circuit, '
           'nshots, initial_state)\n'
           'clifford.py:304 in execute_circuit_repeated: meas.result.register_samples(samples[:, '
           'meas.target_qubits])',
 'cause': None,
 'shrunk': 'fully',
 'operations_before_shrinking': 61,
 'reproduced': {'failures': 14, 'tries': 14, 'steady': True},
 'hits': 2,
 'fault': {'simulator': 'for_qibo.py:Noisy',
           'symptom': 'exception IndexError',
           'culprit': 'X_ERROR',
           'width': 0,
           'length': 0,
           'located': False,
           'number': 0},
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': -1, 'profile': 'full', 'files': []},
 'versions': {'simulator': {'antlr4-python3-runtime': '4.13.2',
                            'cloudpickle': '3.1.3',
                            'joblib': '1.6.0',
                            'mpmath': '1.3.0',
                            'networkx': '3.7',
                            'numpy': '2.5.5',
                            'openqasm3': '1.0.2',
                            'python': '3.12.1',
                            'qibo': '0.3.6',
                            'scipy': '1.18.1',
                            'sympy': '1.14.0',
                            'tabulate': '0.10.0',
                            'source digest': '0e20c7cc6fe8dcce'},
              'harness': {'python': '3.11.7',
                          'graphsim-harness': '0.2.0',
                          'stim': '1.16.0',
                          'numba': '0.68.1',
                          'numpy': '2.4.6',
                          'hypothesis': '6.177.1'}},
 'check': 'sampling',
 'rates': [],
 'test': {'parities': [], 'calls': 0},
 'method': 'sample',
 'case': {'seed': 16,
          'shots': 550,
          'calls': 1,
          'effect': 0.0,
          'looks_at_shots': False,
          'focus': [],
          'selection': None},
 'circuit': ['X_ERROR(0.5) 0', 'M 0']}
# fmt: on


def test_the_fault_is_fixed(monkeypatch):
    if REPORT.is_dir() and "GRAPHSIM_SIM" not in os.environ and "GRAPHSIM_PYTHON" not in os.environ:
        monkeypatch.chdir(START)
    replay(FINDING, sim=SIM, python=PYTHON)
