"""The reference for transformers and for `graphsim compare`: whether two circuits do the same.

`behaviour` reduces what a circuit does to an exact distribution. `compare` decides whether two of those are equal, with
the help of `mechanisms` where there is noise.
"""
