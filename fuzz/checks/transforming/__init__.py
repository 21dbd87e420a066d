"""The check on transformers, such as optimisers, synthesis methods and converters: each output must equal its input.

What "equal" means is the transformer's own claim, `preserves`: the whole operation, or from |0…0⟩ the state, the
record or the detectors. No shots are drawn, since `fuzz.equivalence` compares two circuits exactly.

`generation` makes the circuits that rewrite rules look for. `check` has each transformed, and compares the two.
`changes` notes whether the transformer did anything, `failure` holds the failures and the counts, and `script`
writes their reproduce.py. docs/transformers.md has the contract.
"""
