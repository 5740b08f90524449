"""Inner iterations: each improves a trial point for the subproblem that a method poses."""

from typing import TYPE_CHECKING

from resolvent.lazy import loader

if TYPE_CHECKING:
    from resolvent.kinds.two_stage.hedging import ProgressiveHedging
    from resolvent.operators.split import Split
    from resolvent.oracles.exact import Exact
    from resolvent.oracles.interior import Interior
    from resolvent.oracles.krylov import Krylov
    from resolvent.oracles.newton import Newton
    from resolvent.oracles.semismooth import Semismooth
    from resolvent.oracles.splitting import ForwardBackward

__all__ = [
    "Exact",
    "ForwardBackward",
    "Interior",
    "Krylov",
    "Newton",
    "ProgressiveHedging",
    "Semismooth",
    "Split",
]

__getattr__ = loader(
    __name__,
    {name: f"oracles.{name.lower()}" for name in __all__}
    | {
        "ProgressiveHedging": "kinds.two_stage.hedging",
        "ForwardBackward": "oracles.splitting",
        "Split": "operators.split",
    },
)


def __dir__() -> list[str]:
    return __all__
