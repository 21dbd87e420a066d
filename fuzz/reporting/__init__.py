"""Turns events, findings and summaries into text, folders, a page and JUnit XML."""
