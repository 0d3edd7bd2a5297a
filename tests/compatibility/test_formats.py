"""Both promises, against what the program wrote under the first release of each format. No archive is ever regenerated.

Each `.nc` file in one holds what that release read from the store of the same name.
"""

import json
import tarfile
from pathlib import Path

import pytest
import xarray as xr
from helpers import PENDING, script
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

import sweep

pytestmark = pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
PROGRAM = script("tests/compatibility/program_1.py")
STORES = [*PROGRAM.SWEEPS, "study"]
# When a run stops, and its state then, are the solver's choice unless t_end is given.
SOLVERS_CHOICE = ("_final", "_min")
OF_THE_METHOD = ("error_estimate", "steps")  # these tell how an answer was found, and are no part of it


@pytest.fixture(autouse=True, params=["format-1", "format-2"])
def old_files(request, in_scratch_folder):
    with tarfile.open(Path(__file__).with_name(f"{request.param}.tar.xz")) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            path = Path("old", member.name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())


def as_then(name):
    return xr.load_dataset(f"old/{name}.nc")


def assert_same_answers(new, old):
    finished = old.classification != PENDING
    for name in old:
        if name not in OF_THE_METHOD and ("t_end" in old.attrs or not name.endswith(SOLVERS_CHOICE)):
            assert_allclose(new[name].where(finished), old[name].where(finished), rtol=2e-6, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("name", STORES)
def test_each_store_opens_whole(name, cli):
    opened, old = sweep.open(f"old/{name}.zarr").load(), as_then(name)
    xr.testing.assert_equal(opened, old)
    assert opened.attrs == old.attrs
    assert cli("info", f"old/{name}.zarr", "--study")[0] == 0


@pytest.mark.parametrize("name", PROGRAM.SWEEPS)
def test_each_store_resumes(name):
    old, fresh = as_then(name), sweep.run(**PROGRAM.SWEEPS[name])
    resumed = sweep.run(**PROGRAM.SWEEPS[name], store=f"old/{name}.zarr")
    finished = old.classification != PENDING
    assert finished.all() == (name != "unfinished")
    assert set(resumed.variables) == set(fresh.variables)
    for variable in fresh:
        expected = old[variable].where(finished, fresh[variable]) if variable in old else fresh[variable]
        assert_array_equal(resumed[variable], expected, err_msg=variable)


def test_the_program_gives_the_same_answers():
    PROGRAM.write_stores()
    answers = PROGRAM.use_stores()
    pyplot.close("all")
    for key, then in json.loads(Path("old/answers.json").read_text()).items():
        if key != "rows":  # final states, of runs with no set end
            assert_allclose(answers[key], then, rtol=2e-6, err_msg=key)
    assert_array_equal(answers["rows"], sweep.open("listed.zarr").S_final)
    for name in STORES:
        assert_same_answers(sweep.open(f"{name}.zarr").load(), as_then(name))
