"""AMPL's .nl format, text and binary, and the translation that it shares with Pyomo's models."""

from __future__ import annotations

from resolvent.formats.nl.reader import read_listing
from resolvent.formats.nl.translation import translate
from resolvent.formats.text import FilePath, blaming
from resolvent.kinds.affine.problem import QP
from resolvent.kinds.nonlinear.problem import MCP

__all__ = ["read_nl"]


def read_nl(path: FilePath) -> MCP | QP:
    """Read a model. Its variables keep the file's order, and names come from .col and .row."""
    with blaming(path):
        return translate(read_listing(path)[1], verbatim=True).problem
