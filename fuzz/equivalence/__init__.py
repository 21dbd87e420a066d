"""The reference for transformers, `graphsim compare` and `assert_same`: whether two circuits do the same.

Start reading at `compare`, which states the guarantee and takes the steps of the proof.

- `behaviour` says what one circuit does to a parity.
- `noise` has one circuit's errors, `weights` their unique form, and `mechanisms` compares those of two circuits.
- `differences` and `flow_words` put a difference into words, `lightest` finds the simplest parity that shows it, and
  `where` finds the lines at which the circuits part.
- `answer` is what the user gets.
"""
