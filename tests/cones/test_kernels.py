import numpy as np
import pytest
import scipy.sparse as sp

from resolvent.arrays import as_rows, to_sparse
from resolvent.cones.blocks import FRICTION, project
from resolvent.cones.panels import Panels
from resolvent.cones.scaled import Scaled
from resolvent.cones.tiles import Tiles
from resolvent.sets import Ball, Box, Product, SecondOrderCone


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize("count", [1, 7, 60])
def test_tiles_solve_as_dense_lu_does(width, count):
    rng, n = np.random.default_rng(count), width * count
    # The diagonal tiles have their weight off the diagonal, so they need pivoting.
    heavy = sp.block_diag([20 * np.roll(np.eye(width), 1, axis=0)] * count)
    A = to_sparse(sp.random_array((n, n), density=min(1, 2 / n), rng=rng) + heavy)
    panels = Panels(as_rows(A), np.arange(0, n + 1, width, dtype=np.int32), np.ones(n))
    assert np.array_equal(panels.sparse(panels.data).toarray(), A.toarray())
    tiles, rhs = Tiles(panels, width), rng.standard_normal(n)
    for share in (1, 0.5, 0.9):
        coupled = rng.random(count) < share
        tiles.factor(panels.data, coupled)
        expected = np.where(coupled.repeat(width)[:, None], A.toarray(), np.eye(n))
        assert np.allclose(expected @ tiles.solve(rhs), rhs)


@pytest.mark.parametrize("friction", [False, True])
def test_the_derivative_of_the_map_agrees_with_differences(friction):
    rng = np.random.default_rng(0)
    sets = [
        SecondOrderCone(4, 0.7),
        Ball([0.2, 0.1], 1),
        Box([-1, 0], [0.5, 9]),
        SecondOrderCone(2),
    ]
    blocks = Product(sets * 12)._rounds.blocks
    if friction:
        blocks.shapes[blocks.shapes == blocks.shapes[0]] = FRICTION
    n = blocks.lower.size
    problem, z = Scaled(as_rows(np.eye(n)), rng.standard_normal(n), blocks, 0), rng.random(n)
    problem.measure(z, z, 0.0)
    sizes = np.diff(blocks.edges)
    parts = np.split(problem.D, np.cumsum(sizes**2)[:-1])
    D = sp.block_diag([part.reshape(k, k) for part, k in zip(parts, sizes, strict=True)])
    ahead, behind = -problem.q + 1e-7 * z, -problem.q - 1e-7 * z
    project(*problem.blocks, ahead)
    project(*problem.blocks, behind)
    assert np.allclose(D @ z, (ahead - behind) / 2e-7, atol=1e-6)
