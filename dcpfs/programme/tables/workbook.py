"""The sheets of a workbook (xlsx or ods) as rows of text, with dates and times in ISO 8601."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import NamedTuple

from dcpfs import limits
from dcpfs.problems import FlawError
from dcpfs.standards import xml

_MOST_COLUMNS = 256
# A sheet's last row. A file may repeat an empty row far more often than that.
_MOST_ROWS = 1 << 20
# A time of 24 hours or more comes out as a day in this year, which is where Excel starts counting.
_FIRST_YEAR, _DAY_ZERO = 1900, datetime(1899, 12, 31)
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_DURATION = re.compile(r"PT(\d{1,9})H(\d\d?)M(\d\d?(?:\.\d+)?)S")

# It warns of each style and extension that it does not keep. Only the values matter here.
warnings.filterwarnings("ignore", module="openpyxl")


class Row(NamedTuple):
    """The cells of one row, without the spaces around them."""

    # The line of the file, or the row of the sheet, that it starts on, from 1.
    line: int
    cells: list[str]


def read_sheets(data: bytes) -> list[list[Row]]:
    """The rows that are not empty, and no more of them than shows that there are too many."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(each.file_size for each in archive.infolist())
            xml.check_size(size, noun="unpacked workbook")
            is_ods = "content.xml" in archive.namelist()
            sheets = _ods_sheets(archive.read("content.xml")) if is_ods else _xlsx_sheets(data)
            most = 2 * limits.SCHEDULE_ROWS
            return [list(islice((r for r in each if any(r.cells)), most)) for each in sheets]
    except FlawError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise.
        advice = "Save it again, as xlsx, ods or CSV."
        raise FlawError("document-broken", "is no whole workbook", advice) from None


def _xlsx_sheets(data: bytes) -> Iterator[Iterator[Row]]:
    from openpyxl import load_workbook

    for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        if sheet.sheet_state == "visible":
            # Exports often state a wrong size, which would cut rows off.
            sheet.reset_dimensions()
            yield (
                Row(line, [_xlsx_text(c.value, c.number_format) for c in cells[:_MOST_COLUMNS]])
                for line, cells in enumerate(islice(sheet.iter_rows(), _MOST_ROWS), 1)
            )


def _xlsx_text(value: object, shown_as: str | None) -> str:
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value)
    if isinstance(value, datetime) and value.year <= _FIRST_YEAR:
        value = value - _DAY_ZERO
    if isinstance(value, timedelta):
        return _clock(value.total_seconds())
    if isinstance(value, datetime):
        # A time is a fraction of a day, so 20:00 may be stored as 19:59:59.999.
        moment = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        has_clock = moment.time() != time() or "h" in (shown_as or "").lower()
        return str(moment if has_clock else moment.date())
    return "" if value is None else str(value).strip()


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _ods_sheets(content: bytes) -> Iterator[Iterator[Row]]:
    root = xml.load(content, "document-content").root
    hidden = {
        style.get("{urn:oasis:names:tc:opendocument:xmlns:style:1.0}name")
        for each in root.iter("{*}table-properties")
        if each.get(f"{_TABLE}display") == "false" and (style := each.getparent()) is not None
    }
    for sheet in root.iter(f"{_TABLE}table"):
        if sheet.get(f"{_TABLE}style-name") not in hidden:
            yield _ods_rows(sheet.iter(f"{_TABLE}table-row"))


def _ods_rows(rows: Iterable[xml.Element]) -> Iterator[Row]:
    line = 1
    for row in rows:
        cells: list[str] = []
        for cell in row.iterchildren(f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell"):
            repeats = int(cell.get(f"{_TABLE}number-columns-repeated", "1"))
            cells += [_ods_text(cell)] * min(repeats, _MOST_COLUMNS - len(cells))
        repeats = int(row.get(f"{_TABLE}number-rows-repeated", "1"))
        yield from (Row(line + each, cells) for each in range(repeats if any(cells) else 0))
        line += repeats


def _ods_text(cell: xml.Element) -> str:
    if day := cell.get(f"{_OFFICE}date-value"):
        return day.replace("T", " ")
    if span := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", "")):
        return _clock(int(span[1]) * 3600 + int(span[2]) * 60 + float(span[3]))
    for gap in cell.iter(f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        gap.text = " "
    lines = ("".join(map(str, each.itertext())) for each in cell.iterchildren(f"{_TEXT}p"))
    return " ".join(lines).strip()
