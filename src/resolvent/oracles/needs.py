"""What a built-in oracle asks of a problem. A subclass inherits the declaration."""

from __future__ import annotations

from typing import NamedTuple, Protocol, cast

from resolvent.arrays import Vector
from resolvent.protocols import BoxOperator, Oracle, OracleRun


class Needs(NamedTuple):
    """An oracle that declares nothing is given a `Split`, whatever the problem."""

    jacobian: bool = False
    """It factors F′, so it is given a `BoxOperator`."""
    products: bool = False
    """It takes Newton steps from products with F′ alone."""
    interior: bool = False
    """It stays strictly inside the box, so steps on a projection cannot stand in for it."""
    scenarios: bool = False
    """It solves a problem one scenario at a time."""


def declared(oracle: object) -> Needs | None:
    """Return an oracle's declaration, if it has one."""
    needs = getattr(oracle, "_needs", None)
    return needs if isinstance(needs, Needs) else None


def needs_of(oracle: object) -> Needs:
    """Return what an oracle needs beyond a `Split`."""
    return declared(oracle) or Needs()


class _BoxOracle(Protocol):
    def start(self, operator: BoxOperator, x0: Vector) -> OracleRun: ...


def start_on_box(oracle: Oracle, operator: BoxOperator, x0: Vector) -> OracleRun:
    """Begin a run of an oracle whose declaration asks for a `BoxOperator` in place of a `Split`."""
    return cast("_BoxOracle", oracle).start(operator, x0)
