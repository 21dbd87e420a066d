"""All the output of a run: terminal text, report folders, the campaign's page, JUnit XML and JSON.

`Console`, `Folders` and `Page` are listeners, which act on a run's events. The rest is made from a `Finding` or a
`Summary`. Nothing here knows a particular check: a failure supplies its own words, listing and picture.

Text for people passes through `stored_names.shown`. The JSON output keeps the stored words.
"""
