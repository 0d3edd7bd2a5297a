"""Spreadsheets, as rows of the text that each cell holds."""

import datetime
import io
import re
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import SweepError, shown, warn
from .cells import UNCALCULATED, Row, bare_name, is_number_or_error
from .delimited import SNIFFED_ROWS
from .sheet_faults import has_stand_in_zeros, with_faults_as_text, xls_faults

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def _check_extent(sheet: bytes, path: Path) -> None:
    """calamine allocates every cell up to the farthest, and ends the process if it cannot."""
    height, letters = 0, set()
    for cell in _FILLED_CELL.finditer(sheet):
        height = max(height, int(cell[2]))
        letters.add(cell[1])
    last = max(letters, key=lambda name: (len(name), name), default=b"")
    if height * sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last))) > limits.SHEET_CELLS:
        raise SweepError(
            f"{path} has a sheet that reaches to {last.decode()}{height}, beyond the limit of"
            f" {limits.SHEET_CELLS:,} cells. Remove any stray cell, or save it as CSV."
        )


def _with_faults_as_text(data: bytes, path: Path) -> io.BytesIO:
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        if sum(part.file_size for part in source.infolist()) > limits.TABLE_FILE_BYTES:
            raise SweepError(f"{path}, unpacked, is larger than the limit of {limits.TABLE_FILE_BYTES:,} bytes.")
        has_stand_ins = has_stand_in_zeros(source)
        for name in source.namelist():
            part = source.read(name)
            if "worksheets/" in name and name.endswith(".xml"):
                _check_extent(part, path)
            target.writestr(name, with_faults_as_text(name, part, has_stand_ins))
    copy.seek(0)
    return copy


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value.isoformat() if isinstance(value, datetime.date) else str(value).strip()


def _rows(sheet: Any, faults: Mapping[tuple[int, int], str], most: int | None = None) -> Iterator[Row]:
    """Those that are not blank, among the `most` that begin with the first."""
    cells = sheet.to_python(skip_empty_area=False, nrows=most and most + (sheet.start or (0, 0))[0])
    for index, values in enumerate(cells):
        if faults:
            values = [faults.get((index, column), value) for column, value in enumerate(values)]
        if any(row := list(map(_text, values))):
            yield index + 1, row


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def calculated(row: Row, origin: str, header: Sequence[str] = ()) -> Row:
    """The row of a sheet, unless a formula in it has no value."""
    line, cells = row
    if UNCALCULATED not in cells:
        return row
    column = cells.index(UNCALCULATED)
    name = f", column {shown(header[column])}" if any(header[column : column + 1]) else ""
    raise SweepError(
        f"{origin}, row {line}{name}: the formula in {_letters(column)}{line} was saved without being calculated."
        " Open the file in a spreadsheet program, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it;"
        " or write values in place of formulas."
    )


def read_sheet(data: bytes, path: Path, names: Collection[str]) -> tuple[str, Iterator[Row]]:
    """What to call the sheet that holds the table, and its rows. `names` are those likely to be in its header."""
    import python_calamine as calamine

    expected = {name.casefold() for name in names}

    def promise(sheet: Any) -> tuple[bool, bool]:
        cells = [cell for _, row in _rows(sheet, faults.get(sheet.name, {}), SNIFFED_ROWS) for cell in row]
        return any(map(is_number_or_error, cells)), any(bare_name(cell) in expected for cell in cells)

    try:
        is_zipped = data.startswith(SIGNATURES[0])
        content = _with_faults_as_text(data, path) if is_zipped else io.BytesIO(data)
        book = calamine.CalamineWorkbook.from_filelike(content)
        faults = {} if is_zipped else xls_faults(data)
        sheets = [
            book.get_sheet_by_name(sheet.name)
            for sheet in book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet and sheet.visible == calamine.SheetVisibleEnum.Visible
        ]
        chosen = max(sheets, key=promise)
    except SweepError:
        raise
    except Exception as error:  # a damaged file fails in zipfile, zlib, calamine or xlrd, each with its own classes
        raise SweepError(f"{path} cannot be read as a spreadsheet: {error}. Save it as .xlsx or CSV.") from None
    if others := [repr(sheet.name) for sheet in sheets if sheet is not chosen and promise(sheet)[0]]:
        warn(f"{path}: only the sheet {chosen.name!r} is read, though there are numbers in {', '.join(others)} too.")
    return f"{path}, sheet {chosen.name!r}", _rows(chosen, faults.get(chosen.name, {}))
