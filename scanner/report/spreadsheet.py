"""CSV that a spreadsheet opens without running or rewriting anything in it."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from calibration.files import whole_file

# A formula, or what would become a number, a date or a truth value: 007, 1E5, 3-4, MAR1, TRUE.
_MISREAD = re.compile(
    r"""\s*[=+\-@'＝＋－＠]|[\t\r\n]|[\d\s.,/:%$€£()eE+-]*\d[\d\s.,/:%()+-]*(am|pm)?\Z|(true|false)\Z"""  # noqa: RUF001
    r"|[\d\s/-]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}[\s/-]*\d[\d\s/-]*\Z"
    r"|\d+[\s/-]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\Z",
    re.IGNORECASE,
)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write UTF-8 with the mark that Excel needs. Text that would not stay text gets an apostrophe in front."""
    with whole_file(path) as scratch, scratch.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)  # unquoted, a semicolon would start a cell in Europe
        writer.writerow(header)
        for row in rows:
            writer.writerow([f"'{cell}" if isinstance(cell, str) and _MISREAD.match(cell) else cell for cell in row])
