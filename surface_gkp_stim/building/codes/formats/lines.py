"""What text files of checks have around their data: comments, headings and a title."""

import io
import re
from collections.abc import Iterator

from surface_gkp_stim.inputs import COMMENT

_HEADING = re.compile(
    r"""[#\s"'{]*(?:name: )?(?:h_?)?([xz])(?:[-_ ](?:checks|stabili[sz]ers))?(?:["']?\s*[:=]=?|[\s",;]*$)""",
    re.IGNORECASE,
)
_CODE_PARAMETERS = re.compile(r"\[\[? *(?![01]\b)[0-9]+ *, *[0-9]+ *(, *[0-9]+ *)?\]?\]")
_LONGEST_TITLE = 1000
_DATA_LETTERS = frozenset("01IXYZ_.")


def every_line(text: str) -> Iterator[tuple[int, str]]:
    """One at a time, so that a huge file is refused from its start."""
    return ((number, line.removesuffix("\n")) for number, line in enumerate(io.StringIO(text), 1))


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold more than a comment, each without it."""
    for number, line in every_line(text):
        content = without_comment(line).strip()
        if content:
            yield number, content


def without_comment(line: str) -> str:
    return COMMENT.split(line, maxsplit=1)[0]


def split_heading(line: str) -> tuple[str | None, str]:
    """The basis that a heading such as `H_X:` names, and the rest of the line."""
    heading = _HEADING.match(line)
    if heading is None:
        return None, line
    return heading[1].upper(), line[heading.end() :]


def is_title(line: str) -> bool:
    """Whether it is mostly words. A row of data with a slip in it is not, so it is never dropped as one."""
    cells = re.findall(r"""[^\s,;\[\]"']+""", _CODE_PARAMETERS.sub("", line[:_LONGEST_TITLE]))
    return 2 * sum(map(_is_word, cells)) > len(cells)


def _is_word(cell: str) -> bool:
    has_letter = re.search(r"[^\W\dXYZIe_]", cell)
    return bool(has_letter) and 2 * sum(letter in _DATA_LETTERS for letter in cell) <= len(cell)


def names_a_code(line: str) -> bool:
    """A title may hold brackets, as in `Steane [[7,1,3]]`."""
    return bool(_CODE_PARAMETERS.search(line)) and "=" not in line and is_title(line)
