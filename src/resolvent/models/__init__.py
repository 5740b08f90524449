"""Games and traffic equilibria, from their users' own files and tables."""

from typing import TYPE_CHECKING

from resolvent.lazy import loader

if TYPE_CHECKING:
    from resolvent.formats.roads import read_demand, read_links
    from resolvent.models.continuous import Player
    from resolvent.models.games import nash
    from resolvent.models.outcome import NashResult
    from resolvent.models.road_result import TrafficResult
    from resolvent.models.roads import UserClass, traffic

__all__ = [
    "NashResult",
    "Player",
    "TrafficResult",
    "UserClass",
    "nash",
    "read_demand",
    "read_links",
    "traffic",
]

__getattr__ = loader(
    __name__,
    {
        "NashResult": "models.outcome",
        "Player": "models.continuous",
        "TrafficResult": "models.road_result",
        "UserClass": "models.roads",
        "nash": "models.games",
        "read_demand": "formats.roads",
        "read_links": "formats.roads",
        "traffic": "models.roads",
    },
)
