"""Evaluates expressions that hold no state, on arrays of points.

Each point's value is computed from that point alone, bit for bit, whatever else is in the arrays.
So every operand is a full contiguous array, and no sum runs across points.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from ..language.calculus import centres, signed_log, switch_points
from ..language.nodes import INFINITY, LAG, Node, apply, factors, outermost, parameter, product, walk
from ..language.operations import OPERATIONS, Array
from . import panels
from .sampling import CompiledCurves, can_compile

Index = NDArray[np.intp]
SAMPLES_AT_ONCE = 2**13
_SHIFT = parameter("shift of a curve")


def distinct_rows(columns: Sequence[Array], count: int) -> tuple[Index, Index]:
    """One representative of each distinct row, and each row's place among those."""
    varying = [column for column in columns if count and (column != column[0]).any()]
    if not varying:
        return np.zeros(min(count, 1), np.intp), np.zeros(count, np.intp)
    order = np.lexsort(varying)
    fresh = np.ones(count, bool)
    fresh[1:] = np.any([column[order[1:]] != column[order[:-1]] for column in varying], axis=0)
    places = np.empty(count, np.intp)
    places[order] = np.cumsum(fresh) - 1
    return order[fresh], places


class Values:
    """Known nodes' values at `count` points. Whatever is computed from them is remembered."""

    def __init__(self, known: Mapping[Node, Array], count: int) -> None:
        self.known, self.count = dict(known), count

    def __getitem__(self, root: Node) -> Array:
        known = self.known
        if root not in known:
            with np.errstate(all="ignore"):
                for node in walk([root], lambda node: node in known or node.op == "integral"):
                    if node not in known:
                        known[node] = self._compute(node)
        return known[root]

    def _compute(self, node: Node) -> Array:
        if node.op == "number":
            return np.full(self.count, node.value)
        if node.op == "integral":
            return self._integral(node)
        operation = node.value if node.op == "table" else OPERATIONS[node.op]
        result: Array = operation(*(self.known[arg] for arg in node.args))
        return result

    def _integral(self, node: Node) -> Array:
        try:
            return _integrate(node, self)
        except panels.TooManyPointsError:
            halves = np.array_split(np.arange(self.count), 2)
        return np.concatenate([self.take(rows)[node] for rows in halves])

    def columns(self, nodes: Iterable[Node]) -> Array:
        """Shape [point, node]. They are not remembered: there may be one for each row of a table."""
        nodes = list(nodes)
        for part in outermost(nodes, lambda node: node in self.known or node.op == "integral"):
            self[part]  # integrals are too costly to forget
        scratch, result = Values(self.known, self.count), np.empty((self.count, len(nodes)))
        for column, node in enumerate(nodes):
            result[:, column] = node.value if node.op == "number" else scratch[node]
        return result

    def take(self, rows: Index) -> "Values":
        return Values({node: array[rows] for node, array in self.known.items()}, len(rows))


class _Forms:
    """What `Curves` needs of some functions, whatever the points."""

    def __init__(self, functions: tuple[Node, ...], variable: Node, extra: tuple[Node, ...]) -> None:
        self.variable, forms = variable, [signed_log(function) for function in functions]
        self.logs = (*(sign for sign, _ in forms), *(log for _, log in forms))
        logs = [forms[0][1] - _SHIFT, *(log for _, log in forms[1:])]
        self.values = tuple(apply("mul_or_zero", s, apply("exp", log)) for (s, _), log in zip(forms, logs, strict=True))
        integrals = [node for node in walk(functions) if node.op == "integral"]
        inner = {node.value for node in integrals}
        marks = [*switch_points(functions, variable), *centres(functions, variable), *extra]
        self.marks = [mark for mark in marks if not mark.leaves & inner]
        self.is_nested = any(variable in node.leaves for node in integrals)
        changing = {variable, _SHIFT, *inner}
        parts = outermost([*self.logs, *self.values], lambda node: changing.isdisjoint(node.leaves))
        self.constants = [node for node in parts if node.op != "number"]
        # Marks and inner integrals need the plain parameters. To fix each mark would copy them all for every sample.
        leaves = (leaf for node in (*functions, *extra) for leaf in node.leaves if leaf is not variable)
        self.fixed = list(dict.fromkeys([*self.constants, *leaves]))


_forms = lru_cache(maxsize=512)(_Forms)


@lru_cache(maxsize=1024)
def _compiled(forms: _Forms, outputs: tuple[Node, ...]) -> CompiledCurves | None:
    constants = [*forms.constants, _SHIFT]
    return CompiledCurves(outputs, forms.variable, constants) if can_compile(outputs, constants) else None


class Curves:
    """Functions of one variable, with a copy for each distinct point, called an owner."""

    def __init__(
        self,
        functions: Sequence[Node],
        values: Values,
        variable: Node = LAG,
        also: Sequence[Array] = (),
        marks: Sequence[Node] = (),
    ):
        self._forms = forms = _forms(tuple(functions), variable, tuple(marks))
        self.rows, self.owners = distinct_rows([*(values[node] for node in forms.fixed), *also], values.count)
        self._fixed = Values({node: values[node][self.rows] for node in forms.fixed}, len(self.rows))
        self._constants = np.column_stack([*(self._fixed[node] for node in forms.constants), np.zeros(len(self.rows))])
        self.shift = self._constants[:, -1]  # the first function is divided by exp(shift); set it in place

    @cached_property
    def marks(self) -> Array:
        """[owner, mark]: where the functions jump, kink or may peak."""
        panels.check_room(len(self.rows), len(self._forms.marks))
        return self._fixed.columns(self._forms.marks)

    def _sample(self, outputs: tuple[Node, ...], owner: Index, x: Array) -> Array:
        if function := _compiled(self._forms, outputs):
            return function(self._constants, owner, x)
        samples = np.empty((len(outputs), *x.shape))
        # Blocks stay in the processor's cache. An inner integral is better tabulated once for all of them.
        block = len(owner) + 1 if self._forms.is_nested else SAMPLES_AT_ONCE // max(x.shape[1], 1) + 1
        for first in range(0, len(owner), block):
            rows = slice(first, first + block)
            values = self._fixed.take(each := np.repeat(owner[rows], x.shape[1]))
            values.known |= {self._forms.variable: np.ascontiguousarray(x[rows]).ravel(), _SHIFT: self.shift[each]}
            for index, output in enumerate(outputs):
                samples[index, rows] = values[output].reshape(x[rows].shape)
        return samples

    def logs(self, owner: Index, x: Array) -> tuple[Array, Array]:
        """Signs and logarithms, of shape [function, row, column], where `x` has a row for each owner listed."""
        signs, logs = self._sample(self._forms.logs, owner, x).reshape(2, len(self._forms.values), *x.shape)
        logs[signs == 0] = -np.inf
        return signs, logs

    def __call__(self, owner: Index, x: Array) -> Array:
        return self._sample(self._forms.values, owner, x)

    def log_size(self, owner: Index, x: Array) -> Array:
        """The first function's logarithm, with NaN counted as nothing."""
        return np.asarray(np.minimum(np.fmax(self.logs(owner, x)[1][0], -np.inf), 1e300))


def without_scale(function: Node, values: Values) -> tuple[Node, Values, Array]:
    """The function with only the signs of the parameters that multiply it, which more points share; and their size."""
    parts, signs, size = factors(function), {}, np.ones(values.count)
    for index, (part, power) in enumerate(parts):
        if part.op == "parameter" and power == 1:
            parts[index] = (parameter(f"sign of {part.value}"), 1)
            signs[parts[index][0]], size = np.sign(values[part]), size * np.abs(values[part])
    return product(parts) if signs else function, Values(values.known | signs, values.count), size


def _antiderivative(node: Node, values: Values) -> Array:
    """An integral whose upper limit alone varies, as in a survival curve: tabulated once per owner."""
    body, low, high = node.args
    curves = Curves([body], values, node.value, also=[values[low]])
    return panels.running_integral(curves, values[low][curves.rows], curves.marks, curves.owners, values[high])


def _integrate(node: Node, values: Values) -> Array:
    body, low, high = node.args
    outer = {leaf for leaf in high.leaves if leaf.op == "bound"}
    if outer and not outer & (body.leaves | low.leaves):
        return _antiderivative(node, values)
    body, values, size = without_scale(body, values)
    curves = Curves([body], values, node.value, also=[values[low], values[high]])
    first, last = values[low][curves.rows], values[high][curves.rows]
    if high is INFINITY:
        last = panels.extent(curves.log_size, first, curves.marks, 1e-17)
    diverges = np.isinf(last)
    ends = np.minimum(first, last), np.where(diverges, first, np.maximum(first, last))
    marks = np.column_stack([curves.marks, panels.find_peak(curves.log_size, *ends, curves.marks)[0]])
    total = panels.tabulate(curves, *ends, marks, panels.QUADRATURE).masses(len(first))
    result: Array = size * np.where(diverges, np.inf, np.where(last < first, -total, total))[curves.owners]
    return result
