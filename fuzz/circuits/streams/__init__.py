"""Streams: flat arrays of gates and measurements, as the checks on simulators use them."""
