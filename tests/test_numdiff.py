"""Finite differences against derivatives known exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fitpop._numdiff import finite_differences, jacobian_table

POINTS = np.array([[0.5, 2.0], [1.5, -1.0], [3.0, 0.25]])


def two_outputs(at):
    x, y = np.moveaxis(at, -1, 0)
    return np.stack([x * y**2, np.sin(x) + y], axis=-1)


def exact_slopes(points):
    x, y = points.T
    return np.array([[y**2, np.cos(x)], [2 * x * y, np.ones_like(x)]]).transpose(0, 2, 1)


@pytest.mark.parametrize(("central", "error"), [(False, 1e-6), (True, 1e-9)])
@pytest.mark.parametrize("step", [None, 1e-7 * np.abs(POINTS)])
def test_slopes_of_a_batch(central, error, step):
    value, slopes = finite_differences(two_outputs, POINTS, step, central=central)
    assert_allclose(value, two_outputs(POINTS))
    assert_allclose(slopes, exact_slopes(POINTS), atol=error if step is None else 1e-6)


def defined_from_zero(at):
    return np.where(at >= 0, np.exp(at), np.nan)


def test_a_boundary_keeps_second_order_accuracy():
    point = np.array([[0.0], [1.0]])
    found = finite_differences(defined_from_zero, point, 1e-4, central=True, at_boundary=point == 0)
    assert_allclose(found.slopes[0], np.exp(point), rtol=1e-7)


@pytest.mark.parametrize("side", [1, -1])
def test_the_defined_side_is_used_unless_refused(side):
    def function(at):
        return defined_from_zero(side * at)

    point = np.zeros((1, 1))
    assert_allclose(finite_differences(function, point, central=True).slopes, side, rtol=1e-5)
    refused = finite_differences(function, point, central=True, one_sided_fallback=False)
    assert np.isnan(refused.slopes).all()


def test_a_table_holds_no_undefined_slope():
    table = jacobian_table(lambda at: defined_from_zero(-at), np.zeros((1, 1)))
    assert table.ravel().tolist() == [0.0, 1.0]
