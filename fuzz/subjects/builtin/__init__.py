"""The built-in adapters, for other people's packages. naming.py gives each its name for --sim.

Each file runs in its package's interpreter, which may be Python 3.8, and is copied into reproduce.py. So a file imports
nothing of this project except noisy_lines.py, which it finds by its bare name.

An adapter's files are part of its source digest. After an edit here, a stored campaign on that adapter resumes only
under a new version number of graphsim.
"""
