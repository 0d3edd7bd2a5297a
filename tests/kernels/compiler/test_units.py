"""What an edit rebuilds, and what it makes a cluster refuse."""

import shutil
from pathlib import Path

import pytest
from helpers import ROOT

from sweep.kernels.compiler import units
from sweep.native.library import units_behind
from sweep.running import cluster

UNITS = sorted({unit for entry in ("advance", "analyse", "judge_panels") for unit in units_behind(entry, True)})


def rebuilt_after(module, change, folder):
    shutil.copytree(units.ROOT, folder)
    file = Path(folder, module)
    file.write_text(change(file.read_text()))
    return {name for name in UNITS if units.unit(name, folder).digest != units.unit(name).digest}


def test_an_edit_to_any_module_rebuilds_something(tmp_path):
    modules = [
        file.relative_to(units.ROOT) for file in units.ROOT.rglob("*.py") if file.stem not in ("__init__", "units")
    ]
    assert len(modules) > 40
    for index, module in enumerate(modules):
        assert rebuilt_after(module, lambda text: text + "# edited", tmp_path / str(index)), module


@pytest.mark.parametrize("unit", ["decide.review", "stability.winding"])
def test_an_edit_behind_an_entry_point_spares_its_callers(unit, tmp_path):
    assert rebuilt_after(unit.replace(".", "/") + ".py", lambda text: text + "# edited", tmp_path / "copy") == {unit}


def test_a_new_signature_rebuilds_the_callers(tmp_path):
    changed = rebuilt_after(
        "decide/review.py", lambda text: text.replace("ending: bool", "ending: int"), tmp_path / "c"
    )
    assert changed == {"decide.review", "lanes"}


@pytest.mark.parametrize(
    "module", ["errors.py", "engine/prepare/setup.py", "kernels/driver.py", "kernels/flow/tilt.py"]
)
def test_an_edit_at_any_depth_changes_the_packages_identity(module, monkeypatch, tmp_path):
    shutil.copytree(ROOT / "sweep", "sweep", ignore=shutil.ignore_patterns("kernels"))
    shutil.copytree(ROOT / "kernels", "sweep/kernels")
    monkeypatch.setattr(cluster, "__file__", str(tmp_path / "sweep/running/cluster.py"))
    monkeypatch.setattr(cluster, "KERNELS", tmp_path / "sweep/kernels")
    before = cluster.package_identity.__wrapped__()
    assert before == cluster.package_identity()
    with Path("sweep", module).open("a") as file:
        file.write("# edited")
    assert cluster.package_identity.__wrapped__() != before
