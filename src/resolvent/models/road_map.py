"""Draw link flows on a map."""

from __future__ import annotations

import io

import numpy as np

from resolvent.arrays import Vector
from resolvent.errors import printable
from resolvent.formats.roads import read_nodes
from resolvent.formats.text import FilePath, fault
from resolvent.models.network import Network
from resolvent.plots import image_format

# Line widths in points: of an empty link, and of the busiest in a small and in a large network.
_THINNEST, _WIDEST, _WIDEST_CROWDED = 0.3, 6.0, 3.0
_CROWDED = 200
# Flow over capacity at the top of the colour scale.
_JAMMED = 2.0


class RoadMap:
    """Checks the coordinates and the kind of image at once, so that no solve is wasted."""

    def __init__(self, network: Network, nodes: FilePath, image: FilePath) -> None:
        self._kind, self._network = image_format(image), network
        places = read_nodes(nodes)
        for node in network.nodes:
            if node not in places:
                raise fault(nodes, None, f"node {printable(str(node))} has no coordinates")
        self._places = np.array([places[node] for node in network.nodes])

    def image(self, flows: Vector) -> bytes:
        """Return the file's contents. Width shows flow, and colour the share of capacity."""
        from matplotlib.collections import LineCollection
        from matplotlib.colors import Normalize
        from matplotlib.figure import Figure

        network, crowded = self._network, flows.size > _CROWDED
        start, end = self._places[network.tail], self._places[network.head]
        # Each direction keeps to its right, so that neither hides the other.
        right = (end - start)[:, ::-1] * [1.0, -1.0]
        lengths = np.hypot(*right.T)
        spacing = np.ptp(self._places, axis=0).max() / (600 if crowded else 170)
        right *= (spacing / np.where(lengths > 0, lengths, 1.0))[:, None]
        capacity = network.capacity()
        share = np.divide(flows, capacity, out=np.zeros(flows.size), where=capacity > 0)
        widths = (_WIDEST_CROWDED if crowded else _WIDEST) * flows / (flows.max() or 1.0)
        lines = LineCollection(
            list(np.stack([start + right, end + right], axis=1)),
            linewidths=_THINNEST + widths,
            array=share,
            cmap="viridis_r",
            norm=Normalize(0.0, _JAMMED),
            capstyle="round",
        )
        figure, contents = Figure(figsize=(8, 8), layout="constrained"), io.BytesIO()
        ax = figure.add_subplot(aspect="equal", title=f"Width shows flow, up to {flows.max():.6g}")
        ax.add_collection(lines)
        ax.autoscale()
        ax.set_axis_off()
        figure.colorbar(lines, ax=ax, label="flow / capacity", shrink=0.6, extend="max")
        figure.savefig(contents, format=self._kind, dpi=150)
        return contents.getvalue()
