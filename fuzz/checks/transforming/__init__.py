"""Optimisers, synthesis and converters: each output is compared with its input."""
