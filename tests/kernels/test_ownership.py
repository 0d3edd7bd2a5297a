"""Each record is written by one folder only, and the rules hold no unnamed number."""

import ast
import importlib
from collections import defaultdict
from typing import get_args, get_origin, get_type_hints

import pytest

from sweep.kernels.compiler.fields import Record, Records, is_array
from sweep.kernels.compiler.units import ROOT

# By record, or by field where that differs. A record that only Python writes has none.
OWNERS = {
    **dict.fromkeys(("Clock", "State", "Step", "Events", "Pieces", "History", "Integral", "System", "Stages"), "flow"),
    **dict.fromkeys(("Radau", "Newton"), "methods"),
    # The flow and a method meet here: both set the stages, and the flow undoes the tilt in the method's answer.
    **{f"Stages.{field}": "flow methods" for field in ("nodes", "scaled_frames", "scaled_polynomial")},
    **dict.fromkeys(("Gathered", "Evidence", "Range", "Point.peaks_seen"), "observe"),
    **{f"Batch.{field}": "observe" for field in ("path", "samples", "peaks", "step_ends")},
    **dict.fromkeys(("Linear", "Sparse", "NullSpaces", "Term", "TermPack", "Batch.equilibria"), "stability"),
    **{f"Point.{field}": "stability" for field in ("equilibrium", "growth_rate", "frequency")},
    **dict.fromkeys(("Point.invasion_rate", "Point.invasion_frequency"), "stability"),
    "Point.exponent": "lanes stability",  # from multipliers or tangents, or from roots
    "Orbit": "orbits",
    "Votes": "decide",
    **dict.fromkeys(("Point", "Batch", "Schedule"), "lanes"),
    "Queue": "driver",
    **dict.fromkeys(("Sampling", "Fitting"), "fitting"),
    **dict.fromkeys(("Workspace", "Flow", "Variable", "DelayedTerm", "Coupling", "Square", "Row", "Link"), ""),
}
FILES = [file for file in ROOT.rglob("*.py") if file.parent.name != "compiler"]
for module in (ROOT / "layout").glob("[a-z]*.py"):
    importlib.import_module(f"sweep.kernels.layout.{module.stem}")
RECORDS = {record.__name__: record for record in Record.__subclasses__() if ".layout." in record.__module__}
FUNCTIONS = [
    (file.relative_to(ROOT).parts[0].removesuffix(".py"), node)
    for file in FILES
    for node in ast.parse(file.read_text()).body
    if isinstance(node, ast.FunctionDef)
]
RETURNED = {node.name: RECORDS.get(ast.unparse(node.returns)) for _, node in FUNCTIONS}


def meaning(node, names):
    """A record's class, a list of such, or the name of the array field that an expression reaches into."""
    if isinstance(node, ast.Name):
        return names.get(node.id)
    if isinstance(node, ast.IfExp):
        return meaning(node.body, names)
    if isinstance(node, ast.Subscript):
        whole = meaning(node.value, names)
        return whole[0] if isinstance(whole, list) else None
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        is_view = node.func.id in ("from_row", "from_index", "as_floats")
        return meaning(node.args[0], names) if is_view else RETURNED.get(node.func.id)
    if isinstance(node, ast.Attribute) and isinstance(record := meaning(node.value, names), type):
        kind = get_type_hints(record)[node.attr]
        if get_origin(kind) is Records:
            return list(get_args(kind))
        return f"{record.__name__}.{node.attr}" if is_array(kind) else kind if issubclass(kind, Record) else None
    return None


def fields_written(function):
    names = {argument.arg: RECORDS.get(ast.unparse(argument.annotation)) for argument in function.args.args}
    for node in sorted((n for n in ast.walk(function) if isinstance(n, ast.Assign)), key=lambda n: n.lineno):
        target, value = node.targets[0], node.value
        is_pairs = isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple)
        for name, part in zip(target.elts, value.elts, strict=True) if is_pairs else [(target, value)]:
            if isinstance(name, ast.Name):
                names[name.id] = meaning(part, names) or names.get(name.id)
    for node in ast.walk(function):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            record = meaning(node.value, names)
            assert isinstance(record, type), f"{function.name} writes {ast.unparse(node)}, of no known record"
            yield f"{record.__name__}.{node.attr}"
        elif isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store):
            yield from filter(None, [meaning(node.value, names)])


@pytest.fixture(scope="module")
def writers():
    found = defaultdict(set)
    for folder, function in FUNCTIONS:
        for field in fields_written(function):
            found[field].add(folder)
    return found


@pytest.mark.parametrize("record", RECORDS)
def test_only_its_owner_writes_a_record(record, writers):
    written = {field: folders for field, folders in writers.items() if field.startswith(f"{record}.")}
    assert bool(written) == bool(OWNERS[record])
    assert not {f: by for f, by in written.items() if not by <= set(OWNERS.get(f, OWNERS[record]).split())}


@pytest.mark.parametrize("field", ["Point.classification", "Schedule.state"])
def test_one_function_sets_the_class_and_one_the_state(field):
    assert len([function.name for _, function in FUNCTIONS if field in fields_written(function)]) == 1


def test_every_threshold_has_a_name():
    """Halves, doubles and the like are arithmetic."""
    unnamed = [
        (function.name, node.value)
        for folder, function in FUNCTIONS
        for node in ast.walk(function)
        if folder in ("decide", "orbits", "lanes") and isinstance(node, ast.Constant)
        if isinstance(node.value, int | float) and node.value not in (0, 0.5, 1, 2, 3, 5)
    ]
    assert not unnamed
