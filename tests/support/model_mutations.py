"""Solve damaged copies of the example game and traffic files. Run it with NUMBA_BOUNDSCHECK=1."""

import io
import random
import re
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import resolvent as rv
from resolvent.errors import InputWarning
from resolvent.formats.omx import omx_bytes

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
WORDS = [
    *[
        "0",
        "-1",
        "1",
        "2",
        "3",
        "7",
        "0.5",
        "1e308",
        "1e-320",
        "99999999999999999999",
        "nan",
        "inf",
    ],
    *["", "x", ";", ":", ",", "{", "}", '"', "~", "<", ">", "\n", "1/0", "Origin", "\x1b[2J", "\\"],
]
PAYOFF_FORM = 'NFG 1 D "" { "a" "b" "c" } { 2 1 2 }\n1 2 3 0 1/2 4 3 0 1 2 5 0\n'
LINK_TABLE = "from,to,capacity,time,b\n1,3,9,1,1\n3,2,9,2,0\n1,2,5,2,2\n"
TWO_WAY_TABLE = "A,B,dir,cap_ab,cap_ba,a0,a1,a3\n1,3,1,9,,1,1,0\n2,3,0,9,4,2,0,1\n2,1,-1,,5,2,2,2\n"
GMNS = EXAMPLES.parent / "tests" / "data" / "roads" / "gmns"
DEMAND_TABLE = "origin,destination,trips\n1,2,40\n3,2,5\n"


def damaged(text, rng):
    pieces = re.split(r"([\s,;]+)", text)
    for _ in range(rng.randint(1, 3)):
        i, j = rng.randrange(len(pieces)), rng.randrange(len(pieces))
        pieces[i] = rng.choice([rng.choice(WORDS), rng.choice(WORDS), pieces[j], pieces[i] * 2])
    data = bytearray("".join(pieces).encode())
    if data and rng.random() < 0.1:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


def flipped(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        data[rng.randrange(len(data))] = rng.choice([0, 1, 255, rng.randrange(256)])
    return bytes(data[: rng.randrange(len(data))] if rng.random() < 0.05 else data)


def miswritten(arrays, rng):
    """A saved run whose archive is sound, since checksums would catch any flipped byte."""
    arrays, contents = {name: array.copy() for name, array in arrays.items()}, io.BytesIO()
    for name in rng.sample(sorted(arrays), rng.randint(1, 2)):
        array = arrays[name]
        if array.ndim and rng.random() < 0.8:
            array[rng.randrange(array.size)] = rng.choice([0, 1, 2, 3, 4, 5, 2**31 - 1])
        else:
            arrays[name] = rng.choice([array.ravel()[1:], array.astype(float), array[None]])
    np.savez(contents, **arrays)
    return contents.getvalue()


def main(count, folder):
    net, trips = EXAMPLES / "braess_net.tntp", EXAMPLES / "braess_trips.tntp"

    def as_links(path):
        return rv.models.traffic(path, trips, toll_weight=1, distance_weight=0.1, max_iter=30)

    def as_demand(path):
        return rv.models.traffic(net, path, max_iter=30)

    def as_game(path):
        # First-order steps need no compiled factorisation, which would take most of the time.
        return rv.models.nash(path, method="bregman", max_iter=3)

    def as_member(path):
        shutil.copytree(GMNS, folder / "gmns", dirs_exist_ok=True)
        shutil.copy(path, folder / "gmns")
        result = rv.models.traffic(folder / "gmns", max_iter=30)
        return result, result.success and result.skims()

    def as_zones(path):
        shutil.copytree(GMNS, folder / "zoned", dirs_exist_ok=True)
        shutil.copy(path, folder / "zoned")
        (folder / "zoned" / "node.csv").write_text("node_id\n1\n2\n3\n4\n5\n")
        return rv.models.traffic(folder / "zoned", max_iter=30)

    def as_start(path):
        result = rv.models.traffic(net, trips, start=path, system_optimum=True, max_iter=30)
        assert np.allclose(result.flows, [2200, 1800, 1800, 2200, 400])

    rv.models.traffic(net, trips, system_optimum=True).save(folder / "start.npz")
    samples = [
        ("pivot.csv", "O/D,2,3,Total\n1,40,,40\n3,5,0,5\n", as_demand),
        ("turned.csv", ",trips,trips\nfrom,1,3\nto,,\n2,40,NA\n3,-,5\n", as_demand),
        ("pairs.csv", ",home,work,n\n0,1,2,40\n1,3,2,5\n", as_demand),
        ("zone.csv", "zone_id,node_id\n20,1\n10,2\n30,3\n", as_zones),
        ("two_way.csv", TWO_WAY_TABLE, as_links),
        *((n, (GMNS / n).read_text(), as_member) for n in ("link.csv", "node.csv", "config.csv")),
        ("trips.omx", omx_bytes({"cars": np.triu(np.ones((2, 2)))}, [1, 2]), as_demand),
        ("start.npz", dict(np.load(folder / "start.npz")), as_start),
        ("net.tntp", net.read_text(), as_links),
        ("trips.tntp", trips.read_text(), as_demand),
        ("links.csv", LINK_TABLE, as_links),
        ("demand.csv", DEMAND_TABLE, as_demand),
        ("outcomes.nfg", (EXAMPLES / "inspection.nfg").read_text(), as_game),
        ("payoffs.nfg", PAYOFF_FORM, as_game),
    ]
    rng, accepted, refused = random.Random(0), 0, 0
    for name, text, solve in samples:
        for _ in range(count):
            path = folder / name
            path.write_bytes(
                {str: damaged, bytes: flipped, dict: miswritten}[type(text)](text, rng)
            )
            try:
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", InputWarning)
                    said = repr(solve(path)) + "".join(str(w.message) for w in caught)
                accepted += 1
            except rv.InputError as error:
                said = str(error)
                refused += 1
            except BaseException:
                print(name, path.read_bytes(), file=sys.stderr)
                raise
            assert "\x1b" not in said
    print(accepted, refused)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]), Path(scratch))
