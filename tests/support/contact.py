"""Contact problems with known answers, and FCLib files."""

import numpy as np
import scipy.sparse as sp


def planted(count, d, seed, rank=None, skew=0.0):
    """Return W, q, mu, and reactions, velocities and states that solve the problem."""
    rng = np.random.default_rng(seed)
    n, mu = count * d, rng.uniform(0.1, 0.6, count) * (rng.random(count) > 0.15)
    H = rng.standard_normal((rank or 3 * n, n)) / np.sqrt(rank or 3 * n)
    turn = rng.standard_normal((n, n)) / np.sqrt(n)
    W = H.T @ H + skew * (turn - turn.T)
    states = rng.choice(["separates", "sticks", "slides"], count)
    t = rng.standard_normal((count, d - 1))
    t /= np.linalg.norm(t, axis=1)[:, None]
    force, speed = rng.uniform(0.5, 2, (2, count))
    apart, slides = states == "separates", states == "slides"
    r = np.column_stack([force, (np.where(slides, -1, 0.5) * mu * force)[:, None] * t])
    r[apart] = 0
    u = np.column_stack([speed * apart, (speed * (apart | slides))[:, None] * t])
    return W, u.ravel() - W @ r.ravel(), mu, r.ravel(), u.ravel(), states


def write_fclib(path, d, storage=-1, **data):
    """Save W, q and mu, or M, H, f, w and mu. `storage` is -1, -2, or 0 for triplets."""
    import h5py

    with h5py.File(path, "w") as file:
        group = file.create_group("fclib_local" if "W" in data else "fclib_global")
        group["spacedim"] = [d]
        for name, value in data.items():
            if name.islower():
                group[f"vectors/{name}"] = value
                continue
            A = {-1: sp.csc_array, -2: sp.csr_array, 0: sp.coo_array}[storage](value)
            p, i = (A.indptr, A.indices) if storage else (A.col, A.row)
            sizes = {"m": A.shape[0], "n": A.shape[1], "nz": storage or A.nnz, "nzmax": A.nnz + 1}
            parts = {"p": p, "i": np.append(i, -7), "x": np.append(A.data, np.nan)}
            for key, part in ({k: [v] for k, v in sizes.items()} | parts).items():
                group[f"{name}/{key}"] = part
    return path
