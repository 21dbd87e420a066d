"""Reaching a simulator under test: naming it, hosting it in a child process, speaking its gates."""
