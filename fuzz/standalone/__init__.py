"""The parts from which each report's reproduce.py is pasted together.

That file runs where only the package under test is installed. So these modules use the standard
library of Python 3.8, and each other, and nothing else.
"""
