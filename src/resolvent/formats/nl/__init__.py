"""AMPL's .nl format, text and binary, for complementarity problems and square systems."""

from __future__ import annotations

from resolvent.formats.nl.assembly import assemble
from resolvent.formats.nl.reader import read_listing
from resolvent.formats.text import FilePath, blaming
from resolvent.kinds.nonlinear.problem import MCP

__all__ = ["read_nl"]


def read_nl(path: FilePath) -> MCP:
    """Read a model. Its variables keep the file's order, and names come from .col and .row."""
    with blaming(path):
        return assemble(read_listing(path)[1])
