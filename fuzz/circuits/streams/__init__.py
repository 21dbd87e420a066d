"""Streams: the circuits that simulators are checked on.

A stream (`graphsim.ops.Stream`) is a flat array with one operation in each row. It has no noise and no loops. Besides
gates, measurements, resets and peeks, it has control rows, which are meant for the harness: COMPARE compares the
simulators' states, COPY keeps a spare copy of the state, and SWITCH exchanges the state with that spare.

What a case is, and what a simulator can take:

- `case`: a stream with its register and seed.
- `abilities`: what a simulator has declared.
- `lowering`: rewrites a stream in the simulator's own operations, with `synthesis` for the gates.
- `probes`: measurements that check a state which the simulator cannot show.

Where streams come from:

- `first_pass`: each operation on the inputs that determine it, and other short, targeted streams.
- `plans`, `bursts` and `building`: the bulk of random cases. A plan is drawn, its bursts are expanded into
  operations, and the result is built into a case for one simulator.
- `strategies`: small streams that Hypothesis draws.
- `situations`: small graph states that reach each case of the graph algorithm.
- `random_outcomes`: streams for the randomness check.
- `files`: a user's .stim file.

`shrinking` makes a failing case smaller.
"""
