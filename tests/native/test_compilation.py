import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import model, python
from llvmlite import binding

import sweep
from sweep.kernels.compiler import target
from sweep.language.nodes import walk
from sweep.language.source import built_in_names
from sweep.native import building, cache, library
from sweep.native.emit import emit
from sweep.native.maths import FUNCTIONS
from sweep.study.study import make_study

RUN = "import sweep; print(float(sweep.run('siri', t_end=9).I_final))"
FORBID = "import sys, sweep.kernels.compiler.target as t; t.object_code = None; sys.modules['numba'] = None; "
on_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")


@pytest.fixture
def only_kernels_cached(tmp_path):
    """An environment whose cache holds the slow part, the kernel, but no model."""
    library.kernel("advance", False)
    (tmp_path / "cache").mkdir()
    for name in library.units_behind("advance", False):
        for file in next(cache.folders()).glob(f"{name}-*"):
            shutil.copy(file, tmp_path / "cache")
    return os.environ | {"SWEEP_CACHE_DIR": str(tmp_path / "cache")}


@pytest.mark.slow
def test_a_second_run_compiles_nothing(only_kernels_cached):
    assert python("-c", FORBID + RUN, env=only_kernels_cached).returncode != 0
    first = python("-c", RUN, env=only_kernels_cached, check=True)
    assert python("-c", FORBID + RUN, env=only_kernels_cached, check=True).stdout == first.stdout


@pytest.mark.slow
def test_many_processes_start_cold_at_once(only_kernels_cached):
    processes = [
        subprocess.Popen([sys.executable, "-c", RUN], env=only_kernels_cached, stdout=subprocess.PIPE) for _ in range(4)
    ]
    assert {float(process.communicate()[0]) for process in processes} == {float(sweep.run("siri", t_end=9).I_final)}


def cached(build):
    return cache.cached({"x": "key"}, lambda labels: {"x": build()})["x"]


def test_a_damaged_entry_is_rebuilt(monkeypatch):
    monkeypatch.setenv("SWEEP_CACHE_DIR", "cache")
    cached(lambda: b"first")
    assert cached(lambda: b"second") == b"first"
    entry = next(path for path in Path("cache").iterdir() if not path.suffix)
    entry.write_bytes(entry.read_bytes()[:-1])
    assert cached(lambda: b"third") == b"third"


def test_a_home_that_cannot_be_written(monkeypatch, tmp_path):
    Path("file").touch()  # permissions would not stop root
    monkeypatch.setenv("SWEEP_CACHE_DIR", "file/cache")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert [cached(lambda code=code: code) for code in (b"first", b"second")] == [b"first"] * 2
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "file"))
    assert cached(lambda: b"third") == b"third"


def test_a_folder_that_windows_denies_is_tried_once(monkeypatch, tmp_path):
    """There `os.access` does not see who may write, and `tempfile` takes a refusal for a name that is in use."""
    refused, allowed = [], os.open

    def refusing(path, *rest, **options):
        if "locked" not in Path(path).parts:
            return allowed(path, *rest, **options)
        assert not refused
        refused.append(path)
        raise PermissionError

    monkeypatch.setenv("SWEEP_CACHE_DIR", "locked")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(os, "open", refusing)
    monkeypatch.setattr("tempfile._os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    assert cached(lambda: b"code") == b"code"
    assert refused
    assert not os.listdir("locked")


@on_x86
@pytest.mark.slow
def test_another_processor_gets_its_own_code(only_kernels_cached):
    other = only_kernels_cached | {"NUMBA_CPU_NAME": "x86-64"}
    values = [float(python("-c", RUN, env=env, check=True).stdout) for env in (only_kernels_cached, other)]
    assert values[0] == pytest.approx(values[1], rel=1e-6)
    assert len([path for path in Path("cache").glob("model-*") if not path.suffix]) == 2


def test_a_build_ignores_start_up_printing_and_other_copies_of_the_package(monkeypatch, tmp_path):
    name = "stability.equilibria"
    usual = building.build([name])[name]
    for package in ("sweep", "kernels"):
        Path(package).mkdir()
        Path(package, "__init__.py").write_text("raise ImportError('the wrong copy')")
    Path("sitecustomize.py").write_text("print('Welcome to the cluster'); open('greeted', 'w').close()")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path, tmp_path])  # notebooks do append a `Path`
    assert building.build([name])[name] == usual
    assert Path("greeted").exists()


def arithmetic(assembly):
    """Counts of full-width and of scalar floating-point arithmetic."""
    operation = r"\bv(?:f?n?m(?:add|sub)\d*|add|sub|mul|div)"
    return len(re.findall(operation + r"pd\b.*%ymm", assembly)), len(re.findall(operation + r"sd\b", assembly))


@pytest.fixture
def haswell(monkeypatch):
    target.processor()
    monkeypatch.setattr(target, "processor", lambda: ("haswell", ""))


@on_x86
@pytest.mark.parametrize("name", built_in_names())
def test_each_model_is_vector_code_without_avx512(name, haswell):
    system = make_study(name).settings.system
    vector, scalar = arithmetic(target.assembly(emit(system.programs, system.constants)))
    assert vector > 0
    assert scalar == 0


def with_every_function(copies=1):
    calls = "exp(-{0}) + (1 - exp(-{0})) + log({0}) + log(1 + {0}) + ({0})^p + sin({0}) + cos({0}*t) + tanh({0})"
    calls += " + atan({0}) + erf({0})"
    rate = " + ".join(calls.format(f"(I + {k + 2})*I") for k in range(copies))
    system = make_study(model({"I": rate}, {"I": 0.1}, {"p": 0.7}), t_end=1).settings.system
    assert {node.op for node in walk(system.rates)} >= FUNCTIONS.keys()
    return emit(system.programs, system.constants)


@pytest.mark.parametrize(
    ("triple", "processor", "vector", "scalar"),
    [
        ("x86_64-linux-gnu", "x86-64", r"mulpd", r"(add|sub|mul|div)sd"),
        ("x86_64-linux-gnu", "haswell", r"vfmadd\d+pd.*%ymm", r"(add|sub|mul|div)\d*sd"),
        ("x86_64-linux-gnu", "skylake-avx512", r"vfmadd\d+pd.*%zmm", r"(add|sub|mul|div)\d*sd"),
        ("aarch64-linux-gnu", "neoverse-n1", r"fmla\s+v\d+\.2d", r"\bf(n?m?add|n?m?sub|mul|div)\s+d\d"),
    ],
)
def test_elementary_functions_are_vector_code_that_calls_libm_only_for_huge_angles(
    triple, processor, vector, scalar, monkeypatch
):
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    machine = binding.Target.from_triple(triple).create_target_machine(processor, opt=3, codemodel="small")
    monkeypatch.setattr(target, "_machine", lambda: machine)
    assembly = target.assembly(with_every_function())
    assert re.search(vector, assembly)
    assert not re.search(scalar, assembly)
    bodies = dict(re.findall(r"(?ms)^(\w+):(.*?)^\.Lfunc_end", assembly))
    called = {name: set(re.findall(r"(?m)^\s(?:callq?|bl)\s+(\S+)", body)) for name, body in bodies.items()}
    outside = {(name, other.partition("@")[0]) for name in called for other in called[name] - bodies.keys()}
    assert outside == {("rare_sin", "sin"), ("rare_cos", "cos")}


@on_x86
def test_many_calls_share_one_copy_of_each_function(haswell):
    few, many = (target.assembly(with_every_function(copies)).count("vpsllq") for copies in (1, 20))
    assert 0 < many <= few


@on_x86
@pytest.mark.slow
def test_the_stepper_is_vector_code_without_avx512(monkeypatch):
    monkeypatch.setenv("NUMBA_CPU_NAME", "haswell")
    assembly = building.build(["driver"], "assembly")["driver"].decode()
    main_loop = re.search(r"(?ms)^advance:.*?^\.Lfunc_end", assembly)[0]
    assert "zmm" not in assembly
    assert arithmetic(main_loop)[0] > 600
