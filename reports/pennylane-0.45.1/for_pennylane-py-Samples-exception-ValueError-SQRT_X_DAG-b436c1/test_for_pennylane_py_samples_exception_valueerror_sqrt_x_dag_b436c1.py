"""A regression test, for where graphsim-harness is installed. It fails while the fault is there."""

import os
from pathlib import Path

from graphsim.testing import replay

# ruff: noqa: E501, RUF001, RUF100
# fmt: off
SIM = os.environ.get("GRAPHSIM_SIM", 'docs/examples/field/for_pennylane.py:Samples')
PYTHON = os.environ.get("GRAPHSIM_PYTHON", '.envs/field-pennylane/bin/python')
# The search ran in START, and wrote this report to REPORT. Relative paths in SIM and PYTHON begin there.
START = Path(__file__).resolve().parent / '../../..'
REPORT = START / 'reports/pennylane-0.45.1/for_pennylane-py-Samples-exception-ValueError-SQRT_X_DAG-b436c1'
FINDING = {'format': 1,
 'signature': 'for_pennylane-py-Samples-exception-ValueError-SQRT_X_DAG-b436c1',
 'kind': 'exception',
 'simulator': 'for_pennylane.py:Samples',
 'sim': 'docs/examples/field/for_pennylane.py:Samples',
 'qubits': 1,
 'operations': 2,
 'expected': ['no exception'],
 'actual': ["ValueError: Gate not found: 'SX_DAG'"],
 'detail': 'run.py:260 in inner_execute: results = device.execute(transformed_tapes, '
           'execution_config=execution_config)\n'
           'simulator_tracking.py:31 in execute: results = untracked_execute(self, circuits, '
           'execution_config)\n'
           'single_tape_support.py:33 in execute: results = batch_execute(self, circuits, '
           'execution_config)\n'
           'default_clifford.py:537 in execute: return tuple(\n'
           'default_clifford.py:538 in <genexpr>: self.simulate(c, seed=s, '
           'debugger=self._debugger) for c, s in zip(circuits, seeds)\n'
           'default_clifford.py:598 in simulate: '
           'stim_circuit.append_from_stim_program_text(f"{gate} {wires}")',
 'cause': 'SQRT_X_DAG',
 'shrunk': 'fully',
 'operations_before_shrinking': 61,
 'reproduced': {'failures': 20, 'tries': 20, 'steady': True},
 'hits': 701,
 'fault': {'simulator': 'for_pennylane.py:Samples',
           'symptom': 'exception ValueError',
           'culprit': 'SQRT_X_DAG',
           'width': 0,
           'length': 0,
           'located': False,
           'number': 0},
 'timeout': 10.0,
 'origin': {'seed': 1, 'shard': -1, 'profile': 'full', 'files': []},
 'versions': {'simulator': {'appdirs': '1.4.4',
                            'autograd': '1.8.0',
                            'autoray': '0.8.4',
                            'cachetools': '8.0.5',
                            'certifi': '2026.10.19.post1',
                            'charset-normalizer': '3.5.3',
                            'diastatic-malt': '2.15.3',
                            'idna': '3.22',
                            'numpy': '2.5.5',
                            'packaging': '26.4',
                            'pennylane': '0.45.1',
                            'python': '3.12.1',
                            'requests': '2.34.2',
                            'rustworkx': '0.18.1',
                            'scipy': '1.18.1',
                            'stim': '1.16.0',
                            'termcolor': '3.4.0',
                            'tomlkit': '0.15.3',
                            'typing_extensions': '4.16.0',
                            'urllib3': '2.8.1',
                            'source digest': '0b5ff09036cb51fc'},
              'harness': {'python': '3.11.7',
                          'graphsim-harness': '0.2.0',
                          'stim': '1.16.0',
                          'numba': '0.68.1',
                          'numpy': '2.4.6',
                          'hypothesis': '6.177.1'}},
 'step': 1,
 'during': 'run()',
 'coin': None,
 'case': {'seed': 1, 'calls': False, 'leader': None, 'block': 0},
 'outcomes': [None, None],
 'stream': [['SQRT_X_DAG', 0], ['M', 0]]}
# fmt: on


def test_the_fault_is_fixed(monkeypatch):
    if REPORT.is_dir() and "GRAPHSIM_SIM" not in os.environ and "GRAPHSIM_PYTHON" not in os.environ:
        monkeypatch.chdir(START)
    replay(FINDING, sim=SIM, python=PYTHON)
