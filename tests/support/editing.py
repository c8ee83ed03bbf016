"""Variations on the text of a .mod file."""


def with_changes(text, changes, count=-1):
    """Replace each (old, new) in turn, everywhere or else ``count`` times. Each must find its text."""
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new, count)
    return text
