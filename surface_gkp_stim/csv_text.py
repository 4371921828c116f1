"""Users' text as a CSV cell that stays text, and on one line.

An apostrophe goes before text that a spreadsheet would run as a formula, or that a reader would trim or
split. After it, backslashes, unprintable characters and a last space are escaped as in Python.
"""

import codecs
import re

# Text that looks as if it were marked already is marked too, so that every cell has one meaning.
_NEEDS_MARK = re.compile(r"^'*[-=+@ ]| $|^'.*\\")
_ESCAPE = re.compile(r"\\([\\tnr]|x[0-9a-f]{2}|u[0-9a-f]{4}|U00(0[0-9a-f]|10)[0-9a-f]{4})")


def text_cell(text: str) -> str:
    r"""The cell for this text, before any quoting.

    >>> print(text_cell("mine"), text_cell("=1+1"), text_cell("two\nlines"))
    mine '=1+1 'two\nlines
    """
    if text.isprintable() and not _NEEDS_MARK.search(text):
        return text
    escaped = "".join(repr(character)[1:-1] for character in text)
    return "'" + re.sub(" $", r"\\x20", escaped)


def cell_text(cell: str) -> str:
    """The reverse of `text_cell`. A cell that it cannot have written is taken as it stands."""
    if not cell.startswith("'"):
        return cell
    text = _ESCAPE.sub(lambda escape: codecs.decode(escape[0], "unicode_escape"), cell[1:])
    return text if text_cell(text) == cell else cell
