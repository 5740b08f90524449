"""Matrix-free Newton steps, each solved only until the method accepts it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from resolvent.arrays import Vector
from resolvent.errors import InputError
from resolvent.linalg.gmres import gmres
from resolvent.operators.split import Split
from resolvent.oracles.needs import Needs
from resolvent.oracles.normal_map import Linearised, NormalMapRun
from resolvent.protocols import BoxOperator, OracleRun
from resolvent.sets.projection import as_output
from resolvent.sets.protocol import as_count

# By default the basis gets about this many bytes, but no fewer and no more vectors than these.
_BASIS_BYTES, _FEWEST, _MOST = 160e6, 10, 400
# The method's test costs a value of F. So it is first tried when the linear residual has fallen to
# this share, and then each time that it has fallen by the next.
_FIRST, _THEN = 0.3, 0.1
# While steps come within this factor of what their linear models promise, the first share is
# squared from step to step, down to the least.
_AS_PROMISED, _LEAST_FIRST = 1.2, 1e-4


@dataclass(frozen=True, kw_only=True, eq=False)
class Krylov:
    """Newton's method with GMRES, which needs only products with F′, or else values of F.

    `preconditioner` approximates the inverse of F′: a function, a LinearOperator or a matrix.
    `restart` is the number of vectors that GMRES may keep.
    """

    preconditioner: Any = None
    restart: int | None = None

    _needs: ClassVar = Needs(products=True)

    def __post_init__(self) -> None:
        M = self.preconditioner
        if M is not None and not (callable(M) or len(getattr(M, "shape", ())) == 2):
            raise InputError(
                "preconditioner must be a function, a LinearOperator or a matrix, "
                f"not {type(M).__name__}"
            )
        if self.restart is not None:
            as_count(self.restart, "restart")

    def start(self, operator: object, x0: Vector) -> OracleRun:
        """Begin a run near x0."""
        shape = tuple(getattr(self.preconditioner, "shape", (x0.size, x0.size)))
        if shape != (x0.size, x0.size):
            raise InputError(f"preconditioner has shape {shape}, but needs {(x0.size, x0.size)}")
        if isinstance(operator, BoxOperator):
            operator = _split(operator)
        if not isinstance(operator, Split):
            raise InputError("the Krylov oracle needs F + B, or F on a box")
        return NormalMapRun(operator, x0, KrylovSteps(x0.size, self), "krylov")


class KrylovSteps:
    """Solves Newton's equation by GMRES, preconditioned from the right."""

    def __init__(self, n: int, settings: Krylov) -> None:
        room = settings.restart or min(max(int(_BASIS_BYTES / 8 / n), _FEWEST), _MOST)
        self._basis = np.empty((min(room, n), n))
        self._M = settings.preconditioner
        self._first, self._promised = _FIRST, 0.0

    def __call__(self, system: Linearised, rhs: Vector) -> Iterator[tuple[Vector, float]]:
        """Yield ever better steps, each with its residual as a share of the right side."""
        ease = self._preconditioner(system)
        size = float(np.linalg.norm(rhs))
        # If the last step did all that its linear model promised, GMRES is what holds the run
        # back, and stopping it early would only throw its basis away.
        trusted = size <= _AS_PROMISED * self._promised
        self._first = max(self._first**2, _LEAST_FIRST) if trusted else _FIRST
        self._promised = 0.0
        for x, share in gmres(
            lambda r: system.product(ease(r)), rhs, self._basis, self._first, _THEN
        ):
            self._promised = share * size
            yield ease(x), share

    def _preconditioner(self, system: Linearised) -> Callable[[Vector], Vector]:
        M = self._M
        if M is None:
            return lambda r: r

        def ease(r: Vector) -> Vector:
            # Newton's matrix is F′ where the resolvent moves freely, and ρ where it is held.
            free = system.D @ r
            held = (r - free) / system.rho
            answer = M @ free if hasattr(M, "shape") else M(free)
            return np.asarray(system.D @ as_output(answer, "the preconditioner", r.size) + held)

        return ease


def _split(operator: BoxOperator) -> Split:
    """Describe a `BoxOperator` by its values, so that no Jacobian is built for this oracle."""
    lower, upper = operator.lower, operator.upper
    return Split(
        value=operator.value,
        resolvent=lambda z, _: np.clip(z, lower, upper),
        project=lambda z: np.clip(z, lower, upper),
        normal_cone=True,
        jacobian=operator.jacobian if operator.affine else None,
        bounds=(lower, upper),
    )
