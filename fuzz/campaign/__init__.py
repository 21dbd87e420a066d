"""Carries out a run: cuts the search into shards, has worker processes run them, and stores what they find.

`graphsim fuzz` keeps its state in a file, and `graphsim check` is the same run with the state in memory. Nothing here
prints or writes a report. A run emits events, and the listeners in `fuzz.reporting` act on them.

Start reading at `run`. It leads to `dispatch`, which hands out shards, and to `tasks`, which is what a worker does.
"""
