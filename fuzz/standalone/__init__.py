"""The parts from which each report's reproduce.py is pasted together.

That file runs where only the package under test is installed. So these modules import only each other and the standard
library of Python 3.8.

reporting/reproducer.py pastes everything after a module's last import, so a module's docstring is not copied. All
pasted parts share one namespace with the experiment, which the checks write as strings. So a top-level name must be
unique across these modules, and a search for its uses must include those strings.
"""
