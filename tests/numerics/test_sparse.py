"""Sparse elimination, against dense linear algebra."""

import numpy as np
import pytest

from sweep.numerics.sparse import Pattern


def random_pattern(random, size, density):
    """A permuted diagonal is always there, so that rows must be swapped."""
    present = (random.uniform(size=(size, size)) < density) | np.eye(size, dtype=bool)[random.permutation(size)]
    return Pattern(*np.nonzero(present), (size, size))


@pytest.mark.parametrize(("size", "density"), [(1, 1), (3, 0.3), (12, 0.1), (12, 1), (60, 0.04)])
def test_solutions_and_signs_are_lapacks(size, density):
    random = np.random.default_rng(size)
    pattern, sides = random_pattern(random, size, density), Pattern.of([[0, 1]] * size, 2)
    values, right = random.normal(size=(20, len(pattern.rows))), random.normal(size=(20, 2 * size))
    found, signs = pattern.solve(values, sides, right)
    expected = np.linalg.solve(pattern.dense(values), sides.dense(right)).transpose(0, 2, 1)
    assert (abs(found - expected) < 1e-9 * abs(expected).max(axis=2, keepdims=True)).all()
    np.testing.assert_array_equal(np.sign(signs), np.linalg.slogdet(pattern.dense(values))[0])


def test_a_singular_matrix_has_no_solution():
    full, side = Pattern.of([[0, 1]] * 2, 2), Pattern.of([[0]] * 2, 1)
    found = full.solve(np.array([[1.0, 2, 2, 4], [1, 2, 3, 4]]), side, np.ones((2, 2)))[0]
    assert np.isnan(found[0]).all()
    np.testing.assert_allclose(found[1, 0], [-1, 1])


def test_each_closed_loop_of_flows_has_one_null_vector():
    loops, length = 3, 30
    size = loops * length
    source = np.arange(size)
    target = source - source % length + (source + 1) % length
    flows = np.random.default_rng(0).uniform(0.5, 2, (4, size))
    pattern, values = Pattern(np.r_[source, target], np.r_[source, source], (size, size)), np.c_[-flows, flows]
    counts, vectors, _ = pattern.null_spaces(values, 1e-9, loops)
    assert (counts == loops).all()
    np.testing.assert_allclose(
        vectors.reshape(4, loops, loops, length).sum(axis=1).reshape(4, -1) * flows,
        np.repeat(flows[:, length - 1 :: length], length, axis=1),
    )


def test_a_chain_is_differenced_with_two_nudges():
    size, calls = 50, []
    pattern = Pattern.of([{row, (row - 1) % size} for row in range(size)], size)

    def rates(at):
        calls.append(len(at))
        return 3 * np.roll(at, 1, axis=2) - at

    _, changes = pattern.differences(rates, np.ones((2, size)), np.full((2, 1), 0.5))
    assert calls == [1 + 2]
    np.testing.assert_array_equal(pattern.dense(2 * changes)[0], 3 * np.roll(np.eye(size), 1, axis=0) - np.eye(size))
