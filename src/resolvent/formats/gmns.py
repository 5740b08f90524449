"""Folders in the General Modeling Network Specification (GMNS)."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from resolvent.arrays import Mask, Vector
from resolvent.errors import printable, warn
from resolvent.formats.account import account_for, listed
from resolvent.formats.columns import (
    FURTHER_LINK_COLUMNS,
    LINK_COLUMNS,
    USUAL_CURVE,
    Table,
    require,
    serial,
    word,
)
from resolvent.formats.directions import YES, one_way
from resolvent.formats.entries import blanks, column, count_rows, labels, reals, words
from resolvent.formats.headed import headed_table
from resolvent.formats.text import FilePath, display, fault, read_text, suffix

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
# Tables of the specification that change who may drive where, or how fast, and are not modelled.
_UNMODELLED = re.compile(r"movement.*|segment.*|signal.*|.*_tod")
_NODE_COLUMNS = {"node_id": "nodeid node id", "zone_id": "zoneid zone", "node_type": "nodetype"}
_INERT_OF_NODES = (
    "xcoord ycoord zcoord x y ctrltype parentnodeid osmnodeid osmhighway activitytype isboundary "
    "intersectionid poiid unnamed:0 modes linktypes osmid production attraction"
)
_ZONE_COLUMNS = {"zone_id": "zoneid zone id", "node_id": "nodeid centroidid centroidnodeid"}
_INERT_OF_ZONES = "boundary superzone centroid xcoord ycoord production attraction"
_CONFIG = {"long_length": "longlength", "speed": "speed"}
_INERT_OF_CONFIG = "shortlength crs geometryfieldformat currency versionnumber idtype"
_KM, _MILE = 1000.0, 1609.344
# In metres, and in metres an hour.
_LENGTHS = {
    "km kilometer kilometers kilometre kilometres": _KM,
    "m meter meters metre metres": 1.0,
    "mi mile miles": _MILE,
    "ft foot feet": 0.3048,
    "yd yard yards": 0.9144,
}
_SPEEDS = {"kph kmh kmph": _KM, "mph": _MILE, "mps": 3600.0, "fps": 0.3048 * 3600}
_PER_HOUR = {"h hr hour": 1.0, "min minute": 60.0, "s sec second": 3600.0}
# No road network's usual link is this many kilometres or miles long.
_SURELY_METRES = 30
# Vehicles an hour that no lane carries.
_BUSIEST_LANE = 2500
# A stated time or capacity may differ from the derived one by this share, as rounding.
_AGREEMENT = 0.02
_FOR_CARS = frozenset({"all", "auto", "car", "cars", "sov", "drive", "vehicle", "motor", "c", "p"})
_NOT_FOR_CARS = frozenset(
    {"walk", "ped", "pedestrian", "bike", "bicycle", "bus", "transit", "rail", "railway", "none"}
)


def member(folder: FilePath, stem: str, kinds: tuple[str, ...] = _TABLES) -> Path | None:
    """Return the folder's file of that name, in any letter case, singular or plural."""
    files = {name.lower().removesuffix(".gz"): name for name in _listing(folder)}
    wanted = (stem + plural + kind for kind in kinds for plural in ("", "s"))
    return next((Path(folder, files[name]) for name in wanted if name in files), None)


def demand_file(folder: FilePath) -> Path:
    """Return the folder's own demand, and name any other that it holds."""
    path = member(folder, "demand", (".csv", ".omx", *_TABLES))
    if path is None:
        raise fault(folder, None, "it has no demand.csv or demand.omx; name a file of demand")
    given = dict.fromkeys((name for name in _listing(folder) if "demand" in name.lower()), ...)
    account_for(display(folder), "file", given, [path.name])
    return path


def read_gmns(folder: FilePath) -> Table:
    """Return the one-way links, with times in minutes and the capacity of all their lanes."""
    links = _table(folder, "link", LINK_COLUMNS, "from_node_id")
    require(links, "term_node")
    points = _table(folder, "node", _NODE_COLUMNS, "node_id")
    _add_zones(points, folder)
    zone_of, centroids, areas = _zones(points, links)
    for name in _listing(folder):
        if suffix(name) in _TABLES and _UNMODELLED.fullmatch(name.lower().partition(".")[0]):
            path = Path(folder, name)
            if "\n" in read_text(path).strip():
                warn(fault(path, None, "is not used: turns, signals and times of day are not read"))
    for end in ("init", "term"):
        nodes = labels(links, f"{end}_node")
        links[f"{end}_centroid"] = np.array([node in centroids for node in nodes])
        if zone_of or areas:
            links[f"{end}_zone"] = np.array([zone_of.get(node) for node in nodes], dtype=object)
    _measure(links, folder)
    directed = any(word(heading) == "directed" for heading in links)
    # Where `directed` is given, dir_flag only orders the points of a link's shape.
    inert = [heading for heading in links if directed and word(heading) == "dirflag"]
    links = one_way(links.with_columns(_without(links, inert)), specified=True)
    links.zones = [*zone_of.values(), *areas]
    return _with_connectors(links, areas) if areas else links


def _listing(folder: FilePath) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except OSError as error:
        raise fault(folder, None, f"cannot be read: {error.strerror or error}") from None


def _table(folder: FilePath, stem: str, known: dict[str, str], first: str) -> Table:
    path = member(folder, stem)
    if path is None:
        raise fault(folder, None, f"a GMNS folder needs a file {stem}.csv")
    table = headed_table(read_text(path), path, known, {}, 1)
    if table is None:
        raise fault(path, 1, f"no header names a column {first}")
    return table


def _without(table: Table, names: list[str]) -> dict[str, object]:
    return {name: value for name, value in table.items() if name not in names}


def _add_zones(nodes: Table, folder: FilePath) -> None:
    """Some writers give each zone's node in the table of zones, and not the other way round."""
    path = member(folder, "zone")
    text = "" if path is None else read_text(path)
    if path is None or "\n" not in text.strip():
        return
    zones = headed_table(text, path, _ZONE_COLUMNS, {}, 1)
    if zones is None:
        warn(fault(path, None, "is not used: no header names a column zone_id"))
        return
    used = ["zone_id", *(h for h in zones if word(h) in _INERT_OF_ZONES.split())]
    if "node_id" in zones and blanks(nodes, "zone_id").all():
        zone_of = dict(zip(labels(zones, "node_id"), labels(zones, "zone_id"), strict=True))
        names = labels(nodes, "node_id")
        if len(zone_of.keys() & names) < count_rows(zones):
            raise fault(path, None, "each row needs a node_id of its own, from the table of nodes")
        nodes["zone_id"] = np.array([zone_of.get(name) for name in names], dtype=object)
        used.append("node_id")
    account_for(zones.source, "column", zones, [*used, *serial(zones)])


def _zones(
    nodes: Table, links: Table
) -> tuple[dict[object, object], set[object], dict[object, list[object]]]:
    """Return the zone of each node that is one, the centroids, and the zones of several nodes."""
    names, seen = labels(nodes, "node_id"), set[object]()
    for i, name in enumerate(names):
        if name in seen:
            raise nodes.error(i, f"node {printable(str(name))} is listed twice")
        seen.add(name)
    ends = zip(labels(links, "init_node"), labels(links, "term_node"), strict=True)
    unlisted = np.array([not seen.issuperset(pair) for pair in ends])
    links.warn(unlisted, "a node of the link is not in the table of nodes, so it is no centroid")
    flags: dict[str, tuple[str, ...]] = {h: YES for h in nodes if word(h) == "iscentroid"}
    flags |= {"node_type": ("centroid",)} if "node_type" in nodes else {}
    centroids = {
        name
        for heading, meaning in flags.items()
        for name, cell in zip(names, words(nodes, heading), strict=True)
        if cell in meaning
    }
    inert = [heading for heading in nodes if word(heading) in _INERT_OF_NODES.split()]
    account_for(nodes.source, "column", nodes, [*_NODE_COLUMNS, *flags, *inert, *serial(nodes)])
    members = defaultdict(list)
    zoned = np.flatnonzero(~blanks(nodes, "zone_id"))
    if zoned.size:
        given = nodes.with_columns({"zone_id": column(nodes, "zone_id")[zoned]}, zoned)
        for i, zone in zip(zoned.tolist(), labels(given, "zone_id"), strict=True):
            members[zone].append(names[i])
    zone_of, areas = {}, {}
    for zone, own in members.items():
        central = [name for name in own if name in centroids]
        if len(central) > 1:
            cause = f"zone {printable(str(zone))} has several centroids: {listed(central)}"
            raise nodes.error(names.index(central[1]), cause)
        # Many writers put 0 or -1 for "no zone".
        if central or (len(own) == 1 and zone != -1):
            zone_of[(central or own)[0]] = zone
        elif zone not in (0, -1):
            areas[zone] = own
    if areas:
        warn(
            f"{nodes.source}: zones with several nodes and no centroid ({listed(areas)}) are "
            "joined to each of their nodes by links that take no time, listed after the others"
        )
    return zone_of, centroids, areas


def _measure(links: Table, folder: FilePath) -> None:
    """Put the columns of the link's curve in the place of those that they are derived from."""

    def take(*keys: str) -> Vector:
        heading = next((h for key in keys for h in links if word(h) == key), None)
        if heading is None:
            return np.full(count_rows(links), np.nan)
        values = reals(links, heading, infinite=True, gaps=True)
        del links[heading]
        return values

    connector = links["init_centroid"] | links["term_centroid"]
    length, lanes = reals(links, "length", gaps=True), take(*FURTHER_LINK_COLUMNS["lanes"].split())
    each = take(*FURTHER_LINK_COLUMNS["lane_capacity"].split(), "capacity")
    speed, minutes = take("freespeed", "speed"), take("freeflowtime", "vdffftt", "vdffftt1")
    stated = take("vdfcap", "vdfcap1", "linkcapacity", "totalcapacity")
    # Beside the capacity of a lane, `capacity` is that of the link.
    stated = np.where(np.isnan(stated), take("capacity"), stated)
    closed = _not_for_cars(links)
    with np.errstate(all="ignore"):
        derived = np.where(length == 0, 0.0, 60 * length / np.where(speed > 0, speed, np.nan))
        derived *= _ratio(folder, length, needed=bool((np.isnan(minutes) & (derived > 0)).any()))
        whole = each * np.where(np.isnan(lanes), 1.0, lanes)
    time = _agreed(links, derived, minutes, "free-flow time", "60 · length / free_speed")
    capacity = _agreed(links, whole, stated, "capacity", "capacity · lanes")
    if np.isnan(time).all():
        raise fault(folder, None, "its links need a length and a free_speed, or a free_flow_time")
    for rows, cause in (
        (np.isnan(time) & ~connector, "length or free_speed is missing, so the link is closed"),
        ((lanes == 0) & ~connector, "lanes is 0, so the link is closed"),
    ):
        links.warn(rows & ~closed, cause)
        closed = closed | rows
    for name, usual in USUAL_CURVE.items():
        values = take(name, *FURTHER_LINK_COLUMNS[name].split())
        if not np.isnan(values).all():
            links.warn(np.isnan(values) & ~closed, f"the curve's {name} is blank, so it is {usual}")
        links[name] = np.where(np.isnan(values), usual, values)
    delayed = ~closed & (links["b"] > 0) & (time > 0)
    links.warn(np.isnan(time) & ~closed, "length or free_speed is missing, so it takes no time")
    links.warn(delayed & ~(capacity > 0), "capacity is missing or 0, so the link never congests")
    if any(word(heading) == "osmwayid" for heading in links):
        links.warn(
            delayed & (each > _BUSIEST_LANE) & (each <= _BUSIEST_LANE * lanes),
            "capacity is taken as that of one lane, as GMNS says, but osm2gmns 1.0 writes that of "
            "all lanes; if so, call the column link_capacity",
        )
    if not np.isnan(lanes).all():
        links.warn(delayed & np.isnan(lanes) & (each > 0), "lanes is blank, so it is taken as 1")
    links["free_flow_time"] = np.where(closed, np.inf, np.where(np.isnan(time), 0.0, time))
    links["capacity"] = np.where(capacity > 0, capacity, np.inf)
    for name in ("length", "toll"):
        if name in links:
            links[name] = np.nan_to_num(reals(links, name, signed=name == "toll", gaps=True))


def _agreed(links: Table, derived: Vector, stated: Vector, name: str, formula: str) -> Vector:
    """Return what the specification's columns give, or else what a writer's own column says."""
    with np.errstate(invalid="ignore"):
        differ = np.abs(derived - stated) > _AGREEMENT * np.maximum(derived, stated)
    links.warn(differ, f"{formula} is used, though another column states a different {name}")
    return np.where(np.isnan(derived), stated, derived)


def _not_for_cars(links: Table) -> Mask:
    heading = next((h for h in links if word(h) in ("alloweduses", "alloweduse")), None)
    if heading is None:
        return np.zeros(count_rows(links), bool)
    uses = [set(re.findall(r"\w+", cell)) for cell in words(links, heading)]
    del links[heading]
    closed = np.array([bool(own) and own <= _NOT_FOR_CARS for own in uses])
    unclear = np.array([bool(own) and not own & _FOR_CARS for own in uses]) & ~closed
    links.warn(unclear, f"{printable(heading)} does not name cars, but the link is open to all")
    return closed


def _ratio(folder: FilePath, length: Vector, needed: bool) -> float:
    """Return the hours that a unit of length takes at a unit of speed, or NaN if not known.

    They are guessed only if they are `needed`.
    """
    path = member(folder, "config")
    text = "" if path is None else read_text(path)
    config = headed_table(text, path, _CONFIG, {}, 1) if path and "\n" in text.strip() else None
    if config:
        inert = [heading for heading in config if word(heading) in _INERT_OF_CONFIG.split()]
        account_for(config.source, "column", config, [*_CONFIG, *inert, *serial(config)])
        if count_rows(config) > 1:
            raise config.error(1, "the table must have one row")
        if not any(blanks(config, name)[0] for name in _CONFIG):
            return _unit(config, "long_length") / _unit(config, "speed")
    if not needed:
        return np.nan
    metres = np.nanmedian(length) > _SURELY_METRES
    guess = "metres and km/h" if metres else "km and km/h, or miles and mph"
    warn(
        f"{display(folder)}: no config.csv gives the units long_length and speed, so they are "
        f"taken as {guess}"
    )
    return 1 / _KM if metres else 1.0


def _unit(config: Table, name: str) -> float:
    def find(units: dict[str, float], text: str) -> float:
        return next((size for names, size in units.items() if text in names.split()), np.nan)

    text = words(config, name)[0]
    length, _, time = re.sub(r"[\s_-]*(per|/)[\s_-]*", "/", text).partition("/")
    if name == "speed":
        size = find(_LENGTHS, length) * find(_PER_HOUR, time) if time else find(_SPEEDS, text)
    else:
        size = find(_LENGTHS, text)
    if np.isnan(size):
        known = "kph, mph or m/s" if name == "speed" else "km, mile, meter or foot"
        raise config.error(0, f"{name} is '{printable(text)}', not a unit such as {known}")
    return size


def _with_connectors(links: Table, areas: dict[object, list[object]]) -> Table:
    """Give each zone of several nodes a centroid, with a link to each and one back."""
    zones, nodes = zip(*((zone, node) for zone, own in areas.items() for node in own), strict=True)
    centre, none = [f"zone {zone}" for zone in zones], [None] * len(zones)
    added: dict[str, list[object]] = {}
    for name, central, other in (
        ("node", centre, nodes),
        ("zone", zones, none),
        ("centroid", [True] * len(zones), [False] * len(zones)),
    ):
        added[f"init_{name}"], added[f"term_{name}"] = [*central, *other], [*other, *central]
    numbers = ("free_flow_time", "capacity", "length", "toll", *USUAL_CURVE)
    for name in numbers:
        added[name] = [np.inf if name == "capacity" else 0.0] * (2 * len(zones))
    columns = {}
    for name in links:
        extra = added.get(name, none * 2)
        kind = float if name in numbers else object
        columns[name] = np.array([*column(links, name).tolist(), *extra], dtype=kind)
    return links.with_columns(columns)
