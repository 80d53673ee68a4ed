"""The cells of one line of a table."""

from __future__ import annotations

import csv
import re

SEPARATORS = (";", "\t", ",", "|", " ")
NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
# A spreadsheet's #N/A or #DIV/0! in the first column opens a broken row, not a comment.
_FAILED_CELL = re.compile(r"#([A-ZÀ-Ý/¡¿]+0?[!?]|N/[ADB]|NV|##+)[,;\t| ]+[-+.,0-9#]")
# A time of day belongs to the date before it, and a unit in brackets to the word before it.
_WORD = re.compile(r"(?:\"[^\"]*\"|\d{4}-\d\d-\d\d \d\d:\S+|\S+)(?:\s+[\[(][^\])]*[\])])?")


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line. A space stands for any run of white space."""
    if separator == " ":
        return _WORD.findall(line)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def is_blank(line: str) -> bool:
    """Return whether a line is a comment, or has only empty cells."""
    if line.lstrip().startswith(("#", "%")):
        return not _FAILED_CELL.match(line.lstrip())
    return not line.strip(' \t,;|"\xa0')
