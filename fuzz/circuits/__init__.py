"""Makes and rewrites circuits. Nothing here runs a subject, or judges one.

There are two families of circuits, each with a package:

- `streams`: flat arrays of noiseless operations, for simulators.
- `text`: circuits in the whole stim language, with noise and loops, for samplers and transformers.

`notation` shows both to people, as stim text and as pictures.
"""
