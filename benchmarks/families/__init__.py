"""Seeded nonlinear complementarity problems at any size. They need only NumPy and SciPy."""

from benchmarks.families.algebra import Model, shuffled
from benchmarks.families.economics import cge, cge_free, normalised, ramsey, storage, trajectory
from benchmarks.families.engineering import bearing, minerals, power, water
from benchmarks.families.networks import commuters, oligopoly

__all__ = ["FAMILIES", "Model", "build", "normalised", "shuffled"]

_ECONOMIC = cge, cge_free, ramsey, storage, trajectory
FAMILIES = {
    f.__name__: f for f in (*_ECONOMIC, power, water, bearing, minerals, oligopoly, commuters)
}


def build(name: str, size: int, seed: int) -> Model:
    """The problem of a family with about `size` variables."""
    return FAMILIES[name](size, seed)
