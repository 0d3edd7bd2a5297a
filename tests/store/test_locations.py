"""Paths, URLs and the names of a store's folders."""

import os
import re
import shutil
import sys
import unicodedata
from pathlib import Path
from types import SimpleNamespace

import click
import fsspec
import pytest
import xarray as xr
from helpers import model

import sweep
from sweep.cli import main
from sweep.store.names import choose_folders


def run(store, **keywords):
    return sweep.run("sir-delay", {"R0": [0.5, 2], "h": [0]}, store=store, **{"t_end": 1} | keywords)


@pytest.mark.parametrize("name", ["m[1].zarr", "m?.zarr", "m*.zarr"])
@pytest.mark.parametrize("protocol", ["memory", "file"])
def test_a_name_is_never_a_pattern(name, protocol, tmp_path):
    folder, files = f"{protocol}://{tmp_path}", fsspec.filesystem(protocol)
    neighbour = run(f"{folder}/m1.zarr", stability=True)
    run(f"{folder}/{name}", stability=True)
    assert (run(f"{folder}/{name}", t_end=2, overwrite=True).t_final == 2).all()
    assert not files.find(f"{tmp_path}/{name}/growth_rate")
    xr.testing.assert_identical(neighbour, sweep.open(f"{folder}/m1.zarr").load())


def test_nor_is_it_a_pattern_on_the_command_line_of_windows(monkeypatch):
    neighbour = run("run1.zarr")
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["sweep", "run", "sir-delay", "--t-end", "2", "-o", "run[1].zarr", "--overwrite"])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert sweep.open("run[1].zarr").t_final == 2
    xr.testing.assert_identical(neighbour, sweep.open("run1.zarr").load())


def test_a_tilde_needs_no_shell(cli, monkeypatch, tmp_path):
    Path("home").mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    Path("home/study.toml").write_text('model = "sir-distributed"\nt_end = 1')
    Path("home/kernel.csv").write_text("0,0\n1,1\n2,0")
    Path("~$points.csv").write_text("R0\n2\n3")
    assert cli("check", "~/study.toml")[0] == 0
    files = ["--table", "kernel=~/kernel.csv", "--points", "~$points.csv", "-o", "~/s.zarr"]
    assert cli("run", "~/study.toml", *files)[0] == 0
    assert cli("export", "~/s.zarr", "~/s.csv")[0] == 0
    assert len(Path("home/s.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize("store", ["map.zarr", "MAP.zarr/inner", "local://{}/Map.zarr"])
def test_a_reused_store_is_known_however_it_is_spelt(store, monkeypatch, tmp_path):
    old, stat = run("Map.zarr"), os.stat

    def ignoring_case(path, **options):
        return stat(re.sub(r"(?i)map\.zarr", "Map.zarr", os.fspath(path)), **options)

    with monkeypatch.context() as disk, pytest.raises(sweep.SweepError, match="left as it is"):
        disk.setattr(os, "stat", ignoring_case)
        run(store.format(tmp_path), reuse="Map.zarr", overwrite=True)
    xr.testing.assert_identical(old, sweep.open("Map.zarr").load())


def test_a_store_with_a_read_only_folder_is_not_half_replaced(monkeypatch):
    old = run("s.zarr")
    monkeypatch.setattr(os, "access", lambda path, _: Path(path).parts[-2:] != ("I_max", "c"))  # root has every right
    with pytest.raises(sweep.SweepError, match=r"left as it was.*I_max.c is read-only"):
        run("s.zarr", t_end=2, overwrite=True)
    xr.testing.assert_identical(old, sweep.open("s.zarr").load())


def test_an_array_is_removed_though_the_disk_respells_its_name():
    sweep.run("sir-delay", points={"R0": [2], "\u00e9": ["a"]}, t_end=1, store="s.zarr")
    os.rename("s.zarr/\u00e9", "s.zarr/e\u0301")
    result = run("s.zarr", overwrite=True)
    assert set(os.listdir("s.zarr")) == {*result.variables, "zarr.json"}


def test_a_file_url_is_percent_decoded(tmp_path):
    path = tmp_path / "my \u03b2 100%.zarr"
    result = run(path.as_uri())
    assert os.listdir() == [path.name]
    xr.testing.assert_identical(result, sweep.open(path.as_uri().replace("//", "//localhost", 1)).load())


def test_a_store_under_an_undecoded_name_is_still_found(tmp_path):
    result = run("a%20b.zarr")
    xr.testing.assert_identical(result, run(f"file://{tmp_path}/a%20b.zarr"))
    assert os.listdir() == ["a%20b.zarr"]


@pytest.mark.parametrize("name", [".DS_Store", "Thumbs.db", "desktop.ini", "._x"])
def test_a_file_managers_clutter_blocks_nothing(name):
    Path("s.zarr").mkdir()
    Path("s.zarr", name).write_text("x")
    for overwrite in (False, False, True):
        xr.testing.assert_identical(run("s.zarr", overwrite=overwrite), run(None))
    assert Path("s.zarr", name).exists()


LABELS = ["Period", "PERIOD", "period_2", "Classification", "Zarr.json", "aux", "x", "x.", "\u00e9", "\u00c9"]
TWINS = model({"I": "-k*K*I", "i": "-Reason*i"}, {"I": 1, "i": 2}, {"k": 1, "K": 1, "Reason": 1})


@pytest.mark.parametrize(
    "study",
    [
        {"model": "sir-age", "axes": {"R0": [0.5, 2]}, "ages": [0, 1, 2]},
        {"model": "sir-delay", "points": {"R0": [0.5, 2]} | {name: [f"a{name}", "b"] for name in LABELS}},
        {"model": TWINS, "axes": {"k": [1, 2], "K": [1, 2, 3], "Reason": [1]}},
    ],
)
def test_folders_differ_by_more_than_case(study, cli):
    expected = sweep.run(**study, t_end=1)
    xr.testing.assert_identical(sweep.run(**study, t_end=1, store="s.zarr", tile=1), expected)
    for chunks in Path("s.zarr").glob("*_2/c"):
        shutil.rmtree(chunks)
    sweep.run(**study, t_end=1, store="s.zarr")
    xr.testing.assert_identical(sweep.open("s.zarr").load(), expected)
    folders = [unicodedata.normalize("NFC", name).lower().rstrip(".") for name in os.listdir("s.zarr")]
    assert len(set(folders) - {"aux"}) == len(expected.variables) + 1
    assert cli("info", "s.zarr")[0] == 0


def test_a_new_array_never_moves_an_old_one():
    assert choose_folders(["steps", "Steps"], {"Steps": "Steps"}) == {"Steps": "Steps", "steps": "steps_2"}
