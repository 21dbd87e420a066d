"""Runs one case on several simulators at once, and says where they differ."""
