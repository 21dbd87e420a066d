"""Whether two circuits do the same. docs/transformers.md has the method."""
