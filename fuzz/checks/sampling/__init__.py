"""Samplers, against the exact law of each circuit. docs/samplers.md has the method."""
