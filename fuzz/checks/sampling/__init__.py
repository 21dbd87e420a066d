"""The checks on samplers, which compare a subject's shots with the exact distribution of each noisy circuit.

Two words come up everywhere. A *column* is one bit of a shot: a measurement for `sample`, and a detector or an
observable for `detect`. A *parity* is the XOR of some columns. The probability that each parity is 1 can be computed
exactly, and together these probabilities fix the distribution. So everything here counts parities.

Take a sampler whose DEPOLARIZE1 never draws Y, and follow one case.

1. `generation` packs small experiments side by side into a circuit, and makes a `SamplerCase` of it. One experiment
   has DEPOLARIZE1 on half of a Bell pair. `check` adds the cases that are about shots in particular.
2. `Sampling.examine`, in `check`, hands the case to `trial`, which runs steps 3 to 6.
3. `expectation` chooses the parities to count, and gets their exact probabilities from `oracle.distribution`.
4. `drawing` calls the subject, and stores the shots in a `Table` from `bits`. A shot that has probability 0 ends the
   case at once. This sampler's shots are all possible.
5. `trial` counts the parities, and fails the case at once if a count is very far off, as this one is. Otherwise
   `screening` picks the counts that stand out, as candidates.
6. `betting` tests each candidate on fresh shots, until it is confirmed or cleared.
7. A case that passes adds to the `SamplingCounts` in `counts`. This one ends as a `SamplerFailure`, from `failure`.
8. `diagnosis` shrinks the circuit and the number of shots, and blames DEPOLARIZE1. `channel_table` then measures how
   often that channel applies each Pauli, for the report, and `failure` writes the body of reproduce.py.

Each class builds on the one before it: `TextCheck` (in `fuzz.parts.text`, which also deals with exceptions),
`NoisyCases`, `SamplerDiagnosis`, `Sampling`. Two more checks use these parts. `error_models` checks a detector error
model without drawing shots, and `references` runs `Sampling` on the reference simulators.

docs/samplers.md has the contract that a sampler must keep.
"""
