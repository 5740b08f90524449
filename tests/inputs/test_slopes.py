import math

import numpy as np
import pytest

from resolvent.inputs.slopes import curvature, slopes

X, FREE = np.random.default_rng(0).random(5), np.full(5, np.inf)


@pytest.mark.parametrize(
    ("f", "gradient", "x", "lower", "accuracy"),
    [
        (lambda x: np.exp(x).sum(), np.exp, X, -FREE, 1e-10),
        (lambda x: np.exp(x).sum(), np.exp, 0 * X, 0 * X, 1e-10),
        (lambda x: x @ np.log(x), lambda x: np.log(x) + 1, X / 1e4, 0 * X, 1e-8),
        (
            lambda x: np.tanh(1e3 * x).sum(),
            lambda x: 1e3 / np.cosh(1e3 * x) ** 2,
            X / 1e3,
            -FREE,
            1e-7,
        ),
        (lambda x: 1e20 + x @ x, lambda x: 2 * x, X, -FREE, np.inf),
        (lambda x: (1e8 + x @ x) - 1e8, lambda x: 2 * x, X, -FREE, 1e-5),
        (lambda x: float(np.float32(1e4 + x @ x)), lambda x: 2 * x, X, -FREE, 1.0),
    ],
)
def test_slopes_are_as_accurate_as_they_claim(f, gradient, x, lower, accuracy):
    def within_bounds(point):
        assert (point >= lower).all()
        return np.array([f(point)])

    estimate, error = slopes(within_bounds, x, lower, FREE)
    assert np.abs(estimate[0] - gradient(x)).max() <= 2 * error.max() <= accuracy


def test_curvature_comes_from_values_on_one_side_of_a_bound():
    H = curvature(lambda x: x[0] ** 2 * x[1], np.array([1.0, 2.0]), -FREE[:2], np.array([1, 3]))
    assert np.allclose(H, [[4, 2], [2, 0]], atol=1e-2)


@pytest.mark.parametrize(
    ("f", "x", "lower", "slope"),
    [
        (lambda t: t * t, 3.0, -math.inf, 6.0),
        (math.exp, 0.0, 0.0, 1.0),
        (math.log, 1e-3, 1e-300, 1e3),
        (lambda t: math.sin(40 * t), 1.0, -math.inf, 40 * math.cos(40)),
        (lambda t: max(t, 0) ** 2 - t, 0.01, -math.inf, -0.98),
        (lambda t: t**2.5 if t >= 0 else math.nan, 0.02, -math.inf, 2.5 * 0.02**1.5),
        (lambda t: abs(t - 1) ** 1.5, 1.001, -math.inf, 1.5 * 0.001**0.5),
    ],
)
def test_derivatives_have_ten_digits_and_an_honest_error(f, x, lower, slope):
    found = slopes(lambda w: np.array([f(w[0])]), *np.array([[x], [lower], [math.inf]]))
    value, error = (entries.item() for entries in found)
    assert value == pytest.approx(slope, rel=1e-10)
    assert abs(value - slope) <= 10 * error + 1e-15 and error < 1e-9 * abs(slope)
