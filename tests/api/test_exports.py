import os
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from helpers import python

import sweep
from sweep.api import exports
from sweep.files.patient import PatientFile


@pytest.mark.parametrize(("name", "read"), [("x.csv", pd.read_csv), ("x.parquet", pd.read_parquet)])
@pytest.mark.parametrize("rows", [2, 7, 100])
def test_tables_hold_every_point_in_order_whatever_the_block(name, read, rows, monkeypatch):
    monkeypatch.setattr(exports, "BLOCK_ROWS", rows)
    result = sweep.run("sir-delay", {"h": [5, 1, 3, 2], "R0": [0.5, 2, 3]}, store="s.zarr", tile=2)
    sweep.export("s.zarr", name)
    table, expected = read(name), result.to_dataframe().reset_index()
    assert table.classification.tolist() == ["extinct", "permanent", "permanent"] * 4
    pd.testing.assert_frame_equal(table[["h", "R0", "I_final", "beta"]], expected[["h", "R0", "I_final", "beta"]])


@pytest.mark.parametrize(
    "where", [{"axes": {"R0": [0.5, 2]}}, {"points": {"R0": [0.5, 2], "name": ["a", "\u03b2"]}}, {}]
)
def test_netcdf_keeps_values_and_settings(where):
    result = sweep.run("sir-delay", **where, store="s.zarr")
    sweep.export(result, "x.nc")
    with xr.open_dataset("x.nc") as exported:
        xr.testing.assert_equal(exported.load(), result.load())
        assert exported.attrs["model_text"] == result.attrs["model_text"]


def test_a_label_cannot_become_a_formula():
    labels = ["=1+1", "@SUM(A1)", "-2", "plain"]
    result = sweep.run("sir-delay", points={"R0": [2] * 4, "=name": labels}, t_end=1)
    sweep.export(result, "x.csv")
    sweep.export(result, "x.parquet")
    assert pd.read_csv("x.csv")["'=name"].tolist() == ["'=1+1", "'@SUM(A1)", "-2", "plain"]
    assert pd.read_parquet("x.parquet")["=name"].tolist() == labels


def test_a_failed_export_leaves_the_old_file():
    sweep.run("sir-delay", {"h": [1, 2]}, store="s.zarr")
    Path("s.zarr/I_final/c/0").write_bytes(b"torn, and long enough")
    Path("x.csv").write_text("old")
    with pytest.raises(sweep.SweepError, match="damaged"):
        sweep.export("s.zarr", "x.csv")
    assert sorted(path.name for path in Path().iterdir()) == ["s.zarr", "x.csv"]
    assert Path("x.csv").read_text() == "old"


@pytest.mark.parametrize(("name", "read"), [("x.csv", pd.read_csv), ("x.parquet", pd.read_parquet)])
@pytest.mark.parametrize(
    ("change", "classes"),
    [
        (lambda ds: ds.where(ds.R0 > 1), ["", "", "permanent", "permanent"]),
        (lambda ds: ds.where(ds.R0 < 1), ["extinct", "extinct", "", ""]),
        (lambda ds: ds.where(ds.R0 > 1, -1), ["-1", "-1", "permanent", "permanent"]),
        (lambda ds: ds.where(ds.classification == 1, drop=True), ["extinct", "extinct"]),
        (lambda ds: ds.where(ds.R0 > 9, drop=True), []),
        (lambda ds: ds.mean("R0", keep_attrs=True), ["1.5", "1.5"]),
        (lambda ds: ds.stack(cell=["h", "R0"]), ["extinct", "permanent"] * 2),
        (lambda ds: ds.classification.sel(h=1), ["extinct", "permanent"]),
    ],
)
def test_a_result_that_xarray_has_changed(name, read, change, classes, monkeypatch):
    monkeypatch.setattr(exports, "BLOCK_ROWS", 2)
    changed = change(sweep.run("sir-delay", {"R0": [0.5, 2], "h": [1, 2]}))
    sweep.export(changed, name)
    sweep.export(changed, "x.nc")
    assert ["" if pd.isna(cell) else str(cell) for cell in read(name).classification] == classes


def test_any_label_stays_in_its_row():
    labels = ["a\rb", "c\nd", "e\r\nf", 'g",h', "plain"]
    result = sweep.run("sir-delay", points={"R0": [2] * 5, "name": labels}, t_end=1)
    sweep.export(result, "x.csv")
    table = pd.read_csv("x.csv")
    assert table.name.tolist() == labels
    assert table.period.isna().all()


# A limit on the size of files stands in for a full disk. In a process of its own, since HDF5 would crash it.
FULL_DISK = """
import gc, resource, sys
import h5netcdf, matplotlib.pyplot, pyarrow.parquet
from sweep.cli import main

for command in sys.argv[1:]:
    room, *arguments = command.split()
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(room), resource.RLIM_INFINITY))
    try:
        main(arguments)
    except SystemExit as stopped:
        assert stopped.code == 2, command
    gc.collect()
"""


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_full_disk_is_an_error_and_keeps_the_old_file():
    points = sweep.sample({"R0": (1, 3), "h": (1, 5)}, 512) | {"name": [f"case {n}" for n in range(512)]}
    sweep.run("sir-delay", points=points, t_end=1, store="s.zarr", tile=128)
    sweep.export("s.zarr", "x.nc")
    size = Path("x.nc").stat().st_size
    commands = [f"{room} export s.zarr x.nc" for room in (0, 1000, size // 4, size // 2, size - 1)]
    commands += [f"1000 export s.zarr x.{kind}" for kind in ("csv", "parquet")]
    commands += [f"1000 plot s.zarr -o x.{kind}" for kind in ("png", "svg", "pdf")]
    commands += ["20 sensitivity s.zarr -v I_final -o x.csv", "1000 simulate sir-delay --t-end 1 -o x.nc"]
    files = [Path(command.split()[-1]) for command in commands]
    for file in files:
        file.write_text("old")
    done = python("-B", "-c", FULL_DISK, *commands)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    errors = [line for line in done.stderr.splitlines() if line.startswith("Error")]
    assert [line.split(": ")[1] for line in errors] == [f"cannot write {file}" for file in files]
    assert all("File too large" in line for line in errors)
    assert {file: file.read_text() for file in Path().iterdir() if file.is_file()} == dict.fromkeys(files, "old")


def test_what_is_written_after_a_failure_reads_back():
    with PatientFile(Path("x")) as file:
        file.write(b"abcd")
        file.failure = OSError("full")
        file.seek(2)
        file.write(b"XYZ")
        file.seek(1)
        file.readinto(found := bytearray(b"?????"))
    assert (found, Path("x").read_bytes()) == (b"bXYZ\0", b"abcd")
