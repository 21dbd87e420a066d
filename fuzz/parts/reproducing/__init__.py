"""Writing the experiment in a report's reproduce.py, for the checks on simulators."""
