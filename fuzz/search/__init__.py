"""Finds failures, shrinks them and tells them apart, for any check. This package imports only `fuzz.core`.

The `Searcher` takes cases from a check and gives each to the `Judge`, which paces it, runs it and books it. A failure
goes to `Triage`, which asks `KnownBugs` whether a known bug explains it. If none does, an `Investigation` shrinks the
failure and makes a finding of it. `replay.py` runs the case of a stored finding again.
"""
