"""Tags and comments that could mislead a reader of circuits or of error models."""

# Python's `splitlines` breaks at each of these, and stim at none.
SEPARATORS = "\v\f\x1c\x1d\x1e\x85\u2028\u2029"
TAGS = ["", "site#1", "{", "}", "(0.5)", ")", "a * b", "rec[-1", r"\C\n\r\B", r"\B", "é ^ D0"]
TAGS += [f"a{separator}error(1) D0" for separator in SEPARATORS]
FREE_TEXT = [(tag, " ") for tag in TAGS] + [("", separator) for separator in "\r" + SEPARATORS]


def filled(template, tag, separator):
    """Puts a tag in place of each @ in a template, and a character of a comment in place of each %."""
    return template.replace("@", f"[{tag}]").replace("%", separator)


def plain(template):
    return template.replace("@", "").replace("%", "")
