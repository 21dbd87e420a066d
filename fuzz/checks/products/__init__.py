"""The check on what a stream cannot express: `measure_product`, `expectation`, and a simulator's own gates.

`check.py` ties the parts together. A case (`case.py`) is made in `generation.py`, and run and judged in `trial.py`.
"""
