"""Finds a workbook's errors, and its formulas that were never calculated. calamine gives them as blanks or zeros."""

import io
import re
import struct
import zipfile

from .cells import UNCALCULATED, is_sheet_error

_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_ANY_ERROR = "#ERROR!"

_XLSX_CELL = re.compile(
    rb"""<((?:\w+:)?)c(?=[^>]*(?:\st=["']e["']|>\s*<\1f\b))(\s[^>]*|)(?<!/)>(.*?)</\1c>""", re.DOTALL
)
_XLSX_TYPE = re.compile(rb"""\st=["'](\w*)["']""")
_XLSX_VALUE = re.compile(rb"<(?:\w+:)?(?:v|is)\b[^>]*>([^<]*)")
_ASKS_FOR_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")

_ODS_CELL = re.compile(
    rb'<table:table-cell(?=[^<]*(?:table:formula=|value-type="error"))((?:\s+[\w:-]+="[^"]*")*)\s*'
    rb"(?:/>|>(.*?)</table:table-cell>)",
    re.DOTALL,
)

_XLSB_ERRORS, _XLSB_TEXT = (3, 11), 6  # the records BrtCellError, BrtFmlaError and BrtCellSt
_XLSB_HEAD = re.compile(rb"([\x80-\xff]?[\x00-\x7f])([\x80-\xff]{0,3}[\x00-\x7f])")  # a record's type and length

_XLWT_AS_AUTHOR = b"\x5c\x00\x70\x00None "  # its WRITEACCESS record


def _error_text(shown: bytes) -> str:
    """One that no reader takes for a comment or a label, as it would Err:502."""
    text = shown.decode(errors="replace").strip()
    return text if is_sheet_error(text) else _ANY_ERROR


def _marked_xlsx(sheet: bytes, has_stand_ins: bool) -> bytes:
    def marked(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, content = cell.groups()
        typed, saved = _XLSX_TYPE.search(attributes), _XLSX_VALUE.search(content)
        kind, value = typed[1] if typed else b"n", saved[1].strip() if saved else None
        if kind == b"e":
            text = _error_text(value or b"")
        elif value is None or (not value and kind not in (b"str", b"inlineStr")) or (has_stand_ins and value == b"0"):
            text = UNCALCULATED
        else:
            return cell[0]
        opening = b'<%bc%b t="str">' % (prefix, _XLSX_TYPE.sub(b"", attributes))
        return opening + b"<%bv>%b</%bv></%bc>" % (prefix, text.encode(), prefix, prefix)

    return _XLSX_CELL.sub(marked, sheet)


def _marked_ods(content: bytes) -> bytes:
    def marked(cell: re.Match[bytes]) -> bytes:
        attributes, paragraph = cell[1], re.search(rb"<text:p\b[^>]*>([^<]*)", cell[2] or b"")
        shown = paragraph[1] if paragraph else b""
        # OpenOffice saves an error as the number 0, and only its text tells.
        if b'value-type="error"' in attributes or re.fullmatch(rb"#(N/A|[A-Z/0]+[!?])|Err:\d+", shown):
            text = _error_text(shown)
        elif not (paragraph or b"value-type=" in attributes):
            text = UNCALCULATED
        else:
            return cell[0]
        repeats = b"".join(re.findall(rb'\stable:number-columns-repeated="\d+"', attributes))
        opening = b'<table:table-cell%b office:value-type="string">' % repeats
        return opening + b"<text:p>%b</text:p></table:table-cell>" % text.encode()

    return _ODS_CELL.sub(marked, content)


def _marked_xlsb(sheet: bytes) -> bytes:
    marked, at = bytearray(), 0
    while head := _XLSB_HEAD.match(sheet, at):
        at = head.end() + sum((byte & 127) << 7 * place for place, byte in enumerate(head[2]))
        record = sheet[head.end() : at]
        if head[1][0] in _XLSB_ERRORS:  # a column and a style in 8 bytes, then the code
            text = _CODES.get(record[8], _ANY_ERROR)
            record = record[:8] + struct.pack("<I", len(text)) + text.encode("utf-16-le")
            marked += bytes([_XLSB_TEXT, len(record)]) + record
        else:
            marked += head[0] + record
    return bytes(marked)


def has_stand_in_zeros(book: zipfile.ZipFile) -> bool:
    """XlsxWriter saves 0 for a formula, and asks to have it calculated. Excel then saves a chain of calculation."""
    names = book.namelist()
    asks = any(_ASKS_FOR_CALCULATION.search(book.read(name)) for name in names if name.endswith("workbook.xml"))
    return asks and not any(name.endswith("calcChain.xml") for name in names)


def with_faults_as_text(name: str, part: bytes, has_stand_ins: bool) -> bytes:
    """One part of a zipped workbook: .xlsx, .xlsb or .ods."""
    if name == "content.xml":
        return _marked_ods(part)
    if re.search(r"worksheets/[^/]*\.xml$", name):
        return _marked_xlsx(part, has_stand_ins)
    return _marked_xlsb(part) if re.search(r"worksheets/sheet[^/]*\.bin$", name) else part


def xls_faults(data: bytes) -> dict[str, dict[tuple[int, int], str]]:
    """For each sheet of an .xls file, the text of each fault by its row and column."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
    )
    is_by_xlwt = _XLWT_AS_AUTHOR in data  # which saves empty text for every formula
    faults: dict[str, dict[tuple[int, int], str]] = {}
    for sheet in book.sheets():
        found = faults[sheet.name] = {}
        for row, cells in enumerate(sheet.get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    found[row, column] = _CODES.get(cell.value, _ANY_ERROR)
                elif cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and is_by_xlwt:
                    found[row, column] = UNCALCULATED
    return faults
