"""A little modelling language: formulas on vectors give both F and its sparse Jacobian."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]
Indices = NDArray[np.intp]
Term = Any  # A Vector when F is wanted, and a Dual when its Jacobian is.
INF = np.inf


@dataclass(frozen=True)
class Dual:
    """A vector with its exact sparse Jacobian, carried through each formula by the chain rule."""

    value: Vector
    slope: sp.csr_array
    __array_ufunc__ = None  # Makes NumPy leave `array * dual` to this class.

    def chain(self, value: Vector, derivative: ArrayLike) -> Dual:
        """The result of an entrywise function with this value and derivative."""
        J = self.slope
        factors = np.repeat(np.broadcast_to(derivative, value.shape), np.diff(J.indptr))
        return Dual(value, sp.csr_array((J.data * factors, J.indices, J.indptr), J.shape))

    def __getitem__(self, rows: slice | Indices) -> Dual:
        return Dual(self.value[rows], self.slope[rows])

    def __add__(self, other: Term) -> Dual:
        if isinstance(other, Dual):
            return Dual(self.value + other.value, self.slope + other.slope)
        return Dual(self.value + other, self.slope)

    def __mul__(self, other: Term) -> Dual:
        if isinstance(other, Dual):
            value = self.value * other.value
            return Dual(
                value, self.chain(value, other.value).slope + other.chain(value, self.value).slope
            )
        return self.chain(self.value * other, other)

    def __pow__(self, power: ArrayLike) -> Dual:
        return self.chain(self.value**power, power * self.value ** np.subtract(power, 1))

    def __sub__(self, other: Term) -> Dual:
        return self + other * -1.0

    def __rsub__(self, other: Term) -> Dual:
        return self * -1.0 + other

    def __truediv__(self, other: Term) -> Dual:
        return self * other**-1.0

    __radd__, __rmul__ = __add__, __mul__


def log(term: Term) -> Term:
    """The natural logarithm."""
    return (
        term.chain(np.log(term.value), 1 / term.value) if isinstance(term, Dual) else np.log(term)
    )


def exp(term: Term) -> Term:
    """The exponential."""
    if not isinstance(term, Dual):
        return np.exp(term)
    value = np.exp(term.value)
    return term.chain(value, value)


def cos(term: Term) -> Term:
    """The cosine."""
    if not isinstance(term, Dual):
        return np.cos(term)
    return term.chain(np.cos(term.value), -np.sin(term.value))


def odd_power(term: Term, power: float) -> Term:
    """The power of the magnitude, with the sign kept."""
    if not isinstance(term, Dual):
        return term * np.abs(term) ** (power - 1)
    return term.chain(odd_power(term.value, power), power * np.abs(term.value) ** (power - 1))


def total(term: Term, groups: Indices, count: int) -> Term:
    """The sums of the entries in each of `count` groups."""
    if not isinstance(term, Dual):
        return np.bincount(groups, term, count)
    adder = sp.csr_array(
        (np.ones(groups.size), (groups, np.arange(groups.size))), (count, groups.size)
    )
    return Dual(adder @ term.value, adder @ term.slope)


def join(*terms: Term) -> Term:
    """The terms end to end. Some may be constant vectors."""
    widths = [term.slope.shape[1] for term in terms if isinstance(term, Dual)]
    if not widths:
        return np.concatenate(terms)
    duals = [
        term if isinstance(term, Dual) else Dual(term, sp.csr_array((len(term), widths[0])))
        for term in terms
    ]
    return Dual(
        np.concatenate([d.value for d in duals]),
        sp.csr_array(sp.vstack([d.slope for d in duals], "csr")),
    )


@dataclass(frozen=True)
class Model:
    """A mixed complementarity problem with its Jacobian and its start."""

    F: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], sp.csr_array]
    lower: Vector
    upper: Vector
    x0: Vector
    blocks: dict[str, slice]
    """Where each named group of variables lies in x."""

    def residual(self, x: Vector) -> float:
        """The largest entry of the natural residual, or infinity where F is undefined."""
        # This form of x - clip(x - F) does not lose F beside a huge x.
        worst = np.abs(np.clip(self.F(x), x - self.upper, x - self.lower)).max()
        return float(worst) if np.isfinite(worst) else INF


def assemble(
    conditions: Callable[..., list[Term]], **variables: tuple[Vector, ArrayLike, ArrayLike]
) -> Model:
    """A model from groups of variables, each (start, lower, upper), and their conditions."""
    x0, lower, upper = (
        np.concatenate(
            [np.broadcast_to(group[k], group[0].shape) for group in variables.values()]
        ).astype(float)
        for k in range(3)
    )
    ends = np.cumsum([group[0].size for group in variables.values()]).tolist()
    blocks = {name: slice(a, b) for name, a, b in zip(variables, [0, *ends], ends, strict=False)}
    identity = sp.csr_array(sp.identity(x0.size, format="csr"))

    def evaluate(x: Term) -> Term:
        with np.errstate(all="ignore"):
            return join(*conditions(**{name: x[block] for name, block in blocks.items()}))

    def F(x: Vector) -> Vector:
        return evaluate(np.asarray(x, float))

    def jacobian(x: Vector) -> sp.csr_array:
        return evaluate(Dual(np.asarray(x, float), identity)).slope.sorted_indices()

    return Model(F, jacobian, lower, upper, x0, blocks)


def shuffled(model: Model, seed: int) -> Model:
    """The same problem, with the free variables' equations in random order and of random sign."""
    g, n = np.random.default_rng(seed), model.x0.size
    free = np.flatnonzero(np.isinf(model.lower) & np.isinf(model.upper))
    rows, signs = np.arange(n), np.ones(n)
    rows[free], signs[free] = g.permutation(free), g.choice([-1.0, 1.0], free.size)
    mix = sp.csr_array((signs, (np.arange(n), rows)))
    return replace(
        model,
        F=lambda x: signs * model.F(x)[rows],
        jacobian=lambda x: (mix @ model.jacobian(x)).sorted_indices(),
    )


def persistent(
    g: np.random.Generator, shape: tuple[int, ...], memory: float, spread: float
) -> Vector:
    """Autoregressive noise along the first axis, whose standard deviation tends to `spread`."""
    noise = g.normal(0, spread * np.sqrt(1 - memory**2), shape)
    for t in range(1, len(noise)):
        noise[t] += memory * noise[t - 1]
    return noise
