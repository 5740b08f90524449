"""Seeded families of larger LCPs, QPs and LPs from applications. Each problem has a solution."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.spatial.distance import cdist

from benchmarks.problems import Complementarity, Program


def _linear(q, A, l, u, upper=np.inf) -> Program:
    n = q.size
    return Program(sp.csr_array((n, n)), q, sp.csr_array(A), l, u, np.zeros(n), np.full(n, upper))


def multicommodity(nodes: int, commodities: int, seed: int = 0) -> Program:
    """Route each commodity over cheap, narrow links or a dear, wide ring road."""
    g, ring = np.random.default_rng(seed), np.arange(nodes)
    start = np.tile(ring, 4)
    end = (start + np.r_[np.ones(nodes, int), g.integers(2, nodes, 3 * nodes)]) % nodes
    arcs, at = len(start), sp.eye_array(nodes, format="csc")
    demand, supply = g.uniform(5, 15, commodities), np.zeros((commodities, nodes))
    for k in range(commodities):
        supply[k, g.choice(nodes, 2, replace=False)] = demand[k], -demand[k]
    cost = np.r_[g.uniform(10, 20, nodes), g.uniform(1, 10, 3 * nodes)]
    capacity = np.r_[np.full(nodes, demand.sum()), g.uniform(3, 15, 3 * nodes)]
    balance = sp.kron(sp.eye_array(commodities), at[:, start] - at[:, end], "csr")
    sharing = sp.kron(np.ones((1, commodities)), sp.eye_array(arcs), "csr")
    q = np.outer(g.uniform(0.8, 1.2, commodities), cost).ravel()
    rows = np.r_[supply.ravel(), np.full(arcs, -np.inf)], np.r_[supply.ravel(), capacity]
    return _linear(q, sp.vstack([balance, sharing]), *rows)


def transshipment(nodes: int, seed: int = 0) -> Program:
    """One commodity on a random network, with many sources and sinks and a limit on each arc."""
    g, ring = np.random.default_rng(seed), np.arange(nodes)
    start = np.tile(ring, 5)
    end = (start + np.r_[np.ones(nodes, int), g.integers(2, nodes, 4 * nodes)]) % nodes
    at = sp.eye_array(nodes, format="csc")
    A, capacity = at[:, start] - at[:, end], g.uniform(5, 20, start.size)
    supply = A @ (capacity * g.random(start.size) * (g.random(start.size) < 0.05))
    return _linear(g.uniform(1, 10, start.size), A, supply, supply, capacity)


def transportation(n: int, seed: int = 0) -> Program:
    """Ship from n plants to n markets in the plane."""
    g, ones, eye = np.random.default_rng(seed), np.ones((1, n)), sp.eye_array(n)
    cost, demand = cdist(*g.random((2, n, 2))).ravel(), g.uniform(1, 10, n)
    A = sp.vstack([sp.kron(eye, ones), sp.kron(ones, eye)])
    free = np.full(n, np.inf)
    return _linear(cost, A, np.r_[-free, demand], np.r_[1.1 * g.permutation(demand), free])


def svm_dual(n: int, seed: int = 0) -> Program:
    """The dual of a Gaussian-kernel classifier: dense P, a box and one equation."""
    g = np.random.default_rng(seed)
    label = np.resize([1.0, -1.0], n)
    points = g.normal(size=(n, 10)) + 0.4 * label[:, None]
    P = np.outer(label, label) * np.exp(-cdist(points, points, "sqeuclidean") / 20)
    zero = np.zeros(1)
    return Program(P, -np.ones(n), label[None], zero, zero, np.zeros(n), np.ones(n))


def nnls(m: int, n: int, seed: int = 0) -> Program:
    """Nonnegative least squares: unmix m noisy readings into n spectra, most of them absent."""
    g = np.random.default_rng(seed)
    spectra = g.exponential(size=(m, n)) / np.sqrt(m)
    readings = spectra @ (g.uniform(size=n) * (g.random(n) < 0.2)) + 0.01 * g.normal(size=m)
    P, no_rows = spectra.T @ spectra, (np.zeros((0, n)), np.zeros(0), np.zeros(0))
    return Program(P, -spectra.T @ readings, *no_rows, np.zeros(n), np.full(n, np.inf))


def portfolio(n: int, factors: int, seed: int = 0) -> Program:
    """A long-only, capped portfolio; x is the n weights and then the factor exposures."""
    g = np.random.default_rng(seed)
    loadings = sp.csr_array(0.1 * g.normal(size=(factors, n)) * (g.random((factors, n)) < 0.3))
    P = sp.diags_array(10 * np.r_[g.uniform(0.1, 0.4, n) ** 2, np.ones(factors)], format="csr")
    A = sp.block_array([[loadings, -sp.eye_array(factors)], [np.ones((1, n)), None]], format="csr")
    q, b = np.r_[-g.normal(0.05, 0.03, n), np.zeros(factors)], np.r_[np.zeros(factors), 1]
    free = np.full(factors, np.inf)
    return Program(P, q, A, b, b, np.r_[np.zeros(n), -free], np.r_[np.full(n, 20 / n), free])


def american_put(nodes: int, steps: int = 50) -> Complementarity:
    """The first implicit time step of an American put. x is the value above the payoff."""
    strike, rate, volatility, dt = 100.0, 0.05, 0.3, 1 / steps
    i = np.arange(nodes, dtype=float)
    payoff = np.maximum(strike - 4 * strike * i / nodes, 0)
    spread, carry = (volatility * i) ** 2 / 2, rate * i
    bands = [-dt * spread[1:], 1 + dt * (2 * spread + carry + rate), -dt * (spread + carry)[:-1]]
    M = sp.diags_array(bands, offsets=[-1, 0, 1], format="csr")
    return Complementarity(M, M @ payoff - payoff, np.zeros(nodes))


def cournot(n: int, seed: int = 0) -> Complementarity:
    """Firms with about six random rivals each: a dominant diagonal, and factors that fill in."""
    g = np.random.default_rng(seed)
    firm, rival = g.integers(n, size=(2, 3 * n))
    firm, rival = firm[firm != rival], rival[firm != rival]
    places = np.r_[firm, rival], np.r_[rival, firm]
    effects = sp.csr_array((g.uniform(0.2, 1, 2 * len(firm)), places), (n, n))
    own = 1.1 * np.maximum(effects.sum(axis=0), effects.sum(axis=1)) + g.uniform(0.5, 1.5, n)
    cost, choke_price = g.uniform(1, 8, n), g.uniform(5, 15, n)
    M = sp.csr_array(effects + sp.diags_array(own))
    return Complementarity(M, cost - choke_price, np.zeros(n))
