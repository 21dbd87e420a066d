"""The types that every part of the harness shares. This package imports no other part of the harness.

Start with `check.py`. A `Check` makes cases and gives each a `Judgement`. A case that goes wrong is a `Failure`, and
a failure that has been shrunk and explained is a `Finding`. What every case came to is counted in the `Ledger`, which
is part of the run's `Evidence`, and `verdict.py` turns that into PASS, FAIL or NO RESULT.
"""
