"""A table as a spreadsheet saves it: CSV or TSV, in any usual encoding, perhaps under a title."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from dcpfs.problems import FlawError

_SEPARATORS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What Excel writes in Western Europe and the Americas: on Windows, on a Mac, and "for MS-DOS".
_WESTERN = "cp1252", "mac_roman", "cp850"
# Read in the wrong one, a text has rare signs, a capital inside a word, or a run of accents.
_UNLIKE_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0¡¿«»°£€À-ÖØ-öø-ÿŒœ\u2013\u2014\u2018\u2019\u201c-\u201e…]"
    r"|[a-zß-ÿ][À-Þ]|[À-ÿ]{4}|\w\u201e\w"
)
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF"
_MOST_TITLE_LINES = 100
_BROKEN = "document-broken"


class Row(NamedTuple):
    """The cells of one row, without the spaces around them."""

    # The line of the file that it starts on, from 1.
    line: int
    cells: list[str]


def read_table(data: bytes, is_header: Callable[[list[str]], bool]) -> Iterator[Row]:
    """The header, and each row below it that is not empty. Nothing if no line is a header."""
    lines = io.StringIO(_decode(data), newline="").readlines()
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for separator in _SEPARATORS:
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
                if is_header(cells):
                    return _rows(lines, number, separator)
    return iter(())


def _rows(lines: list[str], first: int, separator: str) -> Iterator[Row]:
    # Without `strict`, a stray quotation mark would swallow all later rows.
    tidy = (re.sub(rf'" +(?=[{separator}\r\n]|$)', '"', line) for line in lines[first:])
    reader = csv.reader(tidy, delimiter=separator, skipinitialspace=True, strict=True)
    line = first + 1
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(line, cells)
            line = first + reader.line_num + 1
    except csv.Error:
        raise FlawError(_BROKEN, f"has a stray quotation mark from line {line} on") from None


def _decode(data: bytes) -> str:
    if data.startswith(_WORKBOOKS):
        raise FlawError(_BROKEN, "is a workbook or a PDF", "Save it as CSV.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not marked and data[:200].count(0) > len(data[:200]) // 4:
        marked = "utf-16-be" if data[0] == 0 else "utf-16-le"
    with suppress(UnicodeDecodeError):
        return data.decode(marked or "utf-8").replace("\ufeff", "")
    if marked or data.startswith(codecs.BOM_UTF8):
        raise FlawError(_BROKEN, "is cut off or damaged")
    readings = [data.decode(name, "replace") for name in _WESTERN]
    if western := next((text for text in readings if not _UNLIKE_WESTERN.search(text)), None):
        return western
    from charset_normalizer import from_bytes

    others = "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "big5"
    guess = from_bytes(data, cp_isolation=[*_WESTERN[:1], *others]).best()
    return str(guess) if guess else readings[0]
