"""Circuits for samplers: noise, feedback, loops and detectors."""
