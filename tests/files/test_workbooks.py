"""Formulas and errors, in each kind of workbook and each kind of table."""

import struct
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt

import sweep
from sweep.files.group_tables import group_table
from sweep.language.groups import Groups
from sweep.study.function_tables import function_table
from sweep.study.study import make_study

FORMULA, ERROR = "=7*20", "#DIV/0!"
GROUPS = Groups(["young", "old"], "m")


def points(path):
    return {name: values.tolist() for name, values in make_study("sir-delay", points=path).design.values.items()}


def kernel(path):
    return function_table(path, "kernel")


def matrix(path):
    return group_table(path, GROUPS, "C", 2).tolist()


def vector(path):
    return group_table(path, GROUPS, "N", 1).tolist()


def zipped(name, parts):
    with zipfile.ZipFile(name, "w") as book:
        for part, content in parts.items():
            book.writestr(part, content)
    return Path(name)


def edited(path, changes, **more):
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    for old, new in changes.items():
        assert any(old in part for part in parts.values())
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    return zipped(path, parts | more)


def by_xlsxwriter(rows, value=0, mode="auto"):
    with xlsxwriter.Workbook("book.xlsx") as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                saved = {FORMULA: [FORMULA, None, value], ERROR: ["=1/0", None, ERROR]}.get(cell, [cell])
                sheet.write(row, column, *saved)
    return Path("book.xlsx")


def by_xlsxwriter_for_manual_calculation(rows):
    return by_xlsxwriter(rows, mode="manual")


def by_pandas(rows):
    pd.DataFrame(rows).to_excel("book.xlsx", header=False, index=False, engine="openpyxl")
    return Path("book.xlsx")


def by_xlwt(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("S")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell == ERROR:
                sheet.row(row).set_cell_error(column, ERROR)
            else:
                sheet.write(row, column, xlwt.Formula(cell[1:]) if cell == FORMULA else cell)
    book.save("book.xls")
    return Path("book.xls")


def as_ods(rows, error='office:value-type="string" office:string-value="" calcext:value-type="error"', shown=ERROR):
    """By default, with errors as LibreOffice saves them."""

    def cell(value):
        if value == FORMULA:
            return f'<table:table-cell table:formula="of:{value}"/>'
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        attributes = f'table:formula="of:=1/(0>1)" {error}' if value == ERROR else f'office:value-type="{kind}"'
        return (
            f"<table:table-cell {attributes}><text:p>{shown if value == ERROR else value}</text:p></table:table-cell>"
        )

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    content = f'<office:document-content><table:table table:name="S">{body}</table:table></office:document-content>'
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped("book.ods", {"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def as_ods_with_zero_for_errors(rows):
    return as_ods(rows, 'office:value-type="float" office:value="0"', "Err:502")


def as_xlsb(rows, error=(11, b"\x07" + bytes(10))):
    def record(kind, content=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(content)]) + content

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1)) + record(145)
    for row, cells in enumerate(rows):
        sheet += record(0, struct.pack("<I", row) + bytes(13))
        for column, cell in enumerate(cells):
            kind, value = (6, text(cell)) if isinstance(cell, str) else (5, struct.pack("<d", cell))
            kind, value = error if cell == ERROR else (kind, value)
            sheet += record(kind, struct.pack("<II", column, 0) + value)
    listed = record(156, struct.pack("<II", 0, 1) + text("r1") + text("S"))
    link = '<Relationships><Relationship Id="r1" Target="{}" Type="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    parts = {
        "_rels/.rels": link.format("xl/workbook.bin", f"{kinds}/officeDocument"),
        "xl/_rels/workbook.bin.rels": link.format("worksheets/sheet1.bin", f"{kinds}/worksheet"),
        "xl/workbook.bin": record(131) + record(143) + listed + record(144) + record(157, bytes(26)) + record(132),
        "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
    }
    return zipped("book.xlsb", parts)


def as_xlsb_with_pasted_errors(rows):
    return as_xlsb(rows, (3, b"\x07"))


@pytest.mark.parametrize("write", [by_xlsxwriter, by_xlsxwriter_for_manual_calculation, by_pandas, by_xlwt, as_ods])
@pytest.mark.parametrize(
    ("read", "rows", "cell"),
    [
        (points, [["R0", "h"], [3, 1], [3, FORMULA]], "B3"),
        (points, [["R0", "h"], [FORMULA, FORMULA], [3, 1]], "A2"),
        (points, [["name", "R0"], ["a", 2], [FORMULA, 3]], "A3"),
        (points, [["R0", "h", FORMULA], [2, 1, 5], [3, 1, 5]], "C1"),
        (kernel, [[FORMULA, FORMULA], [1, 2], [2, 0]], "A1"),
        (matrix, [["age", "young", "old"], ["young", 1, 2], ["old", FORMULA, FORMULA]], "B3"),
        (vector, [["age", "N", "other"], ["young", FORMULA, 1], ["old", FORMULA, 2]], "B2"),
    ],
)
def test_a_formula_that_was_never_calculated_is_refused_with_its_cell(write, read, rows, cell):
    with pytest.raises(sweep.SweepError, match=f"formula in {cell} was saved without"):
        read(write(rows))


def test_a_sheet_of_formulas_is_not_passed_over_for_another():
    book = openpyxl.Workbook()
    book.active.append([FORMULA, FORMULA])
    other = book.create_sheet("Other")
    for row in ([1, 2], [3, 4]):
        other.append(row)
    book.save("book.xlsx")
    with pytest.raises(sweep.SweepError, match="formula in A1"), pytest.warns(sweep.SweepWarning, match="Other"):
        kernel(Path("book.xlsx"))


def test_a_calculated_formula_is_read_even_if_zero():
    rows = [["R0", "h"], [3, FORMULA]]
    assert points(by_xlsxwriter(rows, 140))["h"] == [140]
    assert points(edited(by_xlsxwriter(rows), {b' fullCalcOnLoad="1"': b""}))["h"] == [0]
    assert points(edited(by_xlsxwriter(rows), {}, **{"xl/calcChain.xml": "<calcChain/>"}))["h"] == [0]
    assert points(as_ods([["R0", "h"], [3, ERROR]], 'office:value-type="float" office:value="0"', "0"))["h"] == [0]


def test_formulas_that_give_empty_text_are_blank():
    rows = [["R0", "h"], [3, 1], [FORMULA, FORMULA]]
    assert points(edited(by_xlsxwriter(rows, "x"), {b"<v>x</v>": b"<v></v>"})) == {"R0": [3], "h": [1]}


@pytest.mark.parametrize(
    "write", [by_xlsxwriter, by_xlwt, as_ods, as_ods_with_zero_for_errors, as_xlsb, as_xlsb_with_pasted_errors]
)
@pytest.mark.parametrize(
    ("read", "rows"),
    [
        (points, [["R0", "h"], [2, 10], [4, 30]]),
        (kernel, [["lag", "weight"], [1, 2], [2, 0]]),
        (matrix, [["young", "old"], [5, 2], [3, 4]]),
    ],
)
@pytest.mark.parametrize("at", [1, 2, 3])
def test_a_row_of_errors_is_refused_with_its_line(write, read, rows, at):
    assert read(write(rows)) == read(by_pandas(rows))
    with pytest.raises(sweep.SweepError, match=f"row {at + 1}.*'#(DIV/0|ERROR)!'"):
        read(write([*rows[:at], [ERROR, ERROR], *rows[at:]]))


def test_errors_matter_only_in_the_column_that_is_wanted():
    rows = [["young", ERROR, 5], ["old", ERROR, 7]]
    assert vector(by_xlsxwriter([["age", "other", "N"], *rows])) == [5, 7]
    with pytest.raises(sweep.SweepError, match="row 2, column 'N'"):
        vector(by_xlsxwriter([["age", "N", "other"], *rows]))
