"""What the checks on samplers and transformers share, since both send a subject whole circuits as text.

`check` has their base class, `TextCheck`, and is the place to start. It uses the other modules in this order:

- `case`: a circuit as a case, a failure on one, and the reading of records and users' files;
- `refusals`: whether an exception means "unsupported" or is a bug;
- `shrinking` and `simplifications`: making a failing circuit smaller;
- `blame`: which instruction of the shrunk circuit is the culprit;
- `triggers`: what exactly sets the bug off, so that the search can go on without it.

A *form* is an instruction's name with the features that it has, such as "M with an inverted target".
"""
