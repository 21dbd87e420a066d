"""Adapters for public simulators. Like a user's, they import nothing from this project."""
