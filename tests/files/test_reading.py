"""Files as people really save them."""

import re
from pathlib import Path

import pytest

import sweep
from sweep.language.source import built_in_text

CLEAN = "scenario,R0,h\nZ\u00fcrich,1.5,2.25\nlong stay,3,1e-1\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
TABLES = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "semicolons": SEMICOLONS.encode(),
    "declared separator": f"sep=;\n{SEMICOLONS}".encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "spaces round cells": CLEAN.replace(",", " , ").encode(),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n").encode(),
    "title": f"Cases for 2024\n\n{CLEAN}".encode(),
    "padded title": f"Cases, second draft;;\n{SEMICOLONS}".encode(),
    "quotes": CLEAN.replace("1.5", '"1.5"').replace("2.25", '"2,25"').replace('"1.5"', '"1,5"').encode(),
    "Unicode minus": CLEAN.replace("-", "\u2212").encode(),
    "header case": CLEAN.replace("R0,h", "r0,H").encode(),
    "units": CLEAN.replace("h\n", "h\n,-,days\n", 1).encode(),
    "unnamed index": ",scenario,R0,h\n0,Z\u00fcrich,1.5,2.25\n1,long stay,3,0.1\n".encode(),
    "trailing commas": CLEAN.replace("\n", ",,\n").encode(),
}


def run_points(data, name="sir-delay"):
    Path("points.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return sweep.run(name, points="points.csv", t_end=1)


@pytest.mark.parametrize("form", TABLES)
def test_each_form_of_table_gives_the_clean_result(form):
    result = run_points(TABLES[form])
    assert result.scenario.values.tolist() == ["Z\u00fcrich", "long stay"]
    assert (result.R0.values.tolist(), result.h.values.tolist()) == ([1.5, 3], [2.25, 0.1])


def test_one_column_of_decimal_commas():
    assert run_points("R0\n1,5\n2,25\n").R0.values.tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("R0\th\n2\t1,234\n", r"line 2.*1\.234 or 1234"),
        ("R0;h\n2,5;1.234\n", "line 2.*decimals or thousands"),
        ("R0,h\n2,5,3\n", "line 2.*3 cells"),
        ("R0,h\n2,5\n3,\n", "line 3, column 'h'"),
        ("R0,h\n2,soon\n3,4\n", "line 2, column 'h'"),
        ("R0,h\n2,5\nnan,4\n", "line 3"),
        ("R0,lamda\n2,5\n", "mean 'lam'"),
        ("R0,r0\n2,5\n", "more than one column"),
        ("2,5\n3,4\n", "header"),
        ("R0,h\n", "no rows"),
        ("name,R0\n\u041c\u043e\u0441\u043a\u0432\u0430,2\n".encode("cp1251"), "line 2.*code page"),
        ("name,R0\n\u00e9t\u00e9,2\n".encode() + b"\xeb,3\n", "line 2.*UTF-8"),
        ("name,R0\na,2\nb,3\nTotal,5\n", "line 4.*totals"),
        (b"PK\x03\x04", "spreadsheet"),
    ],
)
def test_what_is_ambiguous_gets_the_line_and_the_cause(data, words):
    with pytest.raises(sweep.SweepError, match=words):
        run_points(data)


def test_case_is_forgiven_only_where_one_parameter_matches():
    text = built_in_text("sir-delay").replace("[parameters]", "[parameters]\nk = 1\nK = 2\nab = 1\nAB = 2")
    assert run_points("K,k\n5,6\n", text).K == 5
    with pytest.raises(sweep.SweepError, match="could be ab or AB"):
        run_points("Ab\n5\n", text)


@pytest.mark.parametrize(
    "text",
    [
        "0,0\n1.5,2\n4,0\n",
        "weight,lag\n0,0\n2,1.5\n0,4\n",
        "lag weight\n0 0\n1.5  2\n4 0\n",
        "My kernel\n0;0\n1,5;2\n4;0",
        "s\tw\n4\t0\n1,5\t2\n0\t0",
    ],
)
def test_forms_of_a_kernel_table(text):
    Path("kernel.txt").write_text(text, encoding="utf-16")
    read, rows = (
        sweep.run("sir-distributed", functions={"kernel": k}, t_end=9)
        for k in (Path("kernel.txt"), [[0, 0], [1.5, 2], [4, 0]])
    )
    assert read.I_final == rows.I_final


PULSE = "[[pulses]]\nevery = 1\nset = { I = 1 }\n"


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (f"{PULSE}frist = 2", "unknown key '[[pulses]] frist'. Did you mean 'first'? Valid keys: set, every,"),
        (f"{PULSE}{PULSE}frist = 2", "unknown key '[[pulses]] number 2, frist'"),
        ("[pulses]\nevery = 1", "[pulses] set is missing"),
        (f"{PULSE}first = [1]", "[[pulses]] first is [1]"),
        ("[[pulses]]\nat = 1\nset = { I = true }", "[[pulses]] set.I is True"),
        ("[[age]]\nstate = 'x'\nremoval = 1\nboundary = 1\n[[age]]\nstat = 'y'", "'[[age]] number 2, stat'. Did you"),
    ],
)
def test_a_fault_in_a_list_of_tables_is_named_by_its_key(tables, words):
    with pytest.raises(sweep.SweepError, match=re.escape(words)):
        sweep.run(f"{built_in_text('sir-delay')}\n{tables}")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_model_file_from_a_word_processor(encoding):
    text = built_in_text("sir-delay").replace(" - ", " \u2212 ").replace("beta = 0.22", "beta = '0,22'")
    text = text.replace("lam", "\u03bb").replace('"day"', "\u201cday\u201d").replace("\n", "\r\n")
    Path("mine.toml").write_bytes(text.encode(encoding))
    assert sweep.run("mine.toml", t_end=9).I_final == sweep.run("sir-delay", t_end=9).I_final
