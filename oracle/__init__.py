"""The references against which the graph simulator and other people's software are checked.

- `chp`, `stim_adapter` and `statevector` are simulators that run streams.
- `canonical` and `restriction` compare the states that they reach.
- `distribution` computes the exact distribution of a noisy circuit.

Each has its own definition of every gate, so that one mistake cannot be in two of them. None of this is public.
"""
