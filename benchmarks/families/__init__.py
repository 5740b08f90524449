"""Seeded nonlinear complementarity problems at any size. They need only NumPy and SciPy."""

from benchmarks.families.algebra import Model, Vector, shuffled
from benchmarks.families.economics import cge, cge_free, normalised, ramsey, storage, trajectory
from benchmarks.families.engineering import bearing, minerals, power, water
from benchmarks.families.networks import commuters, oligopoly

__all__ = ["FAMILIES", "Model", "build", "is_solution", "normalised", "shuffled"]

_ECONOMIC = cge, cge_free, ramsey, storage, trajectory
FAMILIES = {
    f.__name__: f for f in (*_ECONOMIC, power, water, bearing, minerals, oligopoly, commuters)
}


def build(name: str, size: int, seed: int) -> Model:
    """The problem of a family with about `size` variables."""
    return FAMILIES[name](size, seed)


def is_solution(name: str, model: Model, x: Vector) -> bool:
    """Whether the residual is within 1e-6, in an economy also at a mean price of 1."""
    points = [x, normalised(model, x)] if name == "cge_free" else [x]
    return all(model.residual(point) <= 1e-6 for point in points)
