"""Write an answer as JSON or CSV with the model's own names, and read anyone's back."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from resolvent.arrays import Vector
from resolvent.errors import InputError, printable, warn
from resolvent.formats.account import account_for, listed
from resolvent.formats.cells import Sheet, split_cells
from resolvent.formats.highs import HighsSolution, Listed, parse_highs
from resolvent.formats.json_file import parse_json, with_numbers
from resolvent.formats.matrices import parse_vector
from resolvent.formats.npy import NPY_MAGIC
from resolvent.formats.output import csv_safe, write_csv, write_json
from resolvent.formats.sol import OPTIONS, parse_sol
from resolvent.formats.text import FilePath, blaming, decode, display, fault, read_bytes, suffix
from resolvent.inputs.arguments import as_vector
from resolvent.kinds.affine.problem import LCP, QP
from resolvent.kinds.contact.problem import Contact
from resolvent.kinds.contact.result import ContactResult
from resolvent.kinds.nonlinear.problem import MCP
from resolvent.result import Check, Result

FORMAT_VERSION = 1

Stored = LCP | QP | MCP | Contact
"""The problems that a file can hold."""

Answer = dict[str, Vector]
"""Those of x, y, z and certificate that a file holds, as `check` takes them."""

_PARTS = ("x", "y", "z", "certificate")
_COLUMNS = ("value", "multiplier", "certificate")
# What a saved answer says of itself, which the verdict finds out afresh.
_REPORTED = {field.name for kind in (ContactResult, Check) for field in dataclasses.fields(kind)}
_REPORTED |= {"success", "names", "row_names", "format_version"}


def result_fields(result: Result | Check, problem: object = None) -> dict[str, object]:
    """Return what `--json` prints, ready for `strict_json`: the fields, and a problem's names."""
    fields: dict[str, object] = {"status": result.status, "success": result.success}
    public = (field.name for field in dataclasses.fields(result) if field.name[0] != "_")
    fields |= {name: getattr(result, name) for name in public}
    fields["error"] = result.error
    fields |= {key: getattr(problem, key, None) for key in ("names", "row_names")}
    return fields | {"format_version": FORMAT_VERSION}


def write_solution(path: FilePath, result: Result, problem: Stored) -> None:
    """Write CSV if the name ends in .csv, and otherwise JSON."""
    if suffix(path) == ".csv":
        write_csv(path, _csv_rows(result, problem))
    else:
        write_json(path, result_fields(result, problem))


def read_solution(path: FilePath, problem: Stored) -> Answer:
    """Read what `write_solution` writes, a file of HiGHS or AMPL, or a plain or labelled vector."""
    return read_answers(path, problem)[0]


def read_answers(path: FilePath, problem: Stored) -> list[Answer]:
    """Return the answer, and after another solver's also its x without the multipliers."""
    data = read_bytes(path)
    with blaming(path):
        text = None if data.startswith(NPY_MAGIC) else decode(data, path)
        if text is None or (highs := parse_highs(text, path)) is None:
            return [_answer(data, text, path, problem)]
        answer = _from_highs(highs, problem, path)
    return [answer, {"x": answer["x"]}] if len(answer) > 1 else [answer]


def _from_highs(solution: HighsSolution, problem: Stored, path: FilePath) -> Answer:
    names, given = _names(problem, False), solution.x
    if solution.sparse:
        if odd := sorted(set(given.names) - set(names)):
            raise InputError(f"the problem has no variable {listed(odd[:1])}")
        values = dict(zip(given.names, given.values, strict=False))
        return {"x": np.array([values.get(name, 0.0) for name in names])}
    if len(given.values) != len(names):
        raise InputError(f"it gives {len(given.values)} values, but the problem has {len(names)}")
    # HiGHS puts c0, c1... in place of all the names if it dislikes one.
    numbered = set(given.names) == {f"c{j}" for j in range(len(names))} != set(names)
    answer = {
        "x": _in_order(np.array(given.values), None if numbered else given.names, names, path)
    }
    y, z = (
        _matched(solution.row_duals, _names(problem, True)),
        _matched(solution.column_duals, names),
    )
    if (qp := _with_rows(problem)) and y is not None and z is not None:
        # Ours are on the other side of the equation, and belong to a problem that minimises.
        sign = 1.0 if qp.maximize else -1.0
        answer |= {"y": sign * y, "z": sign * z}
    return answer


def _matched(duals: Listed, names: Sequence[str]) -> Vector | None:
    """Return duals in the problem's order. HiGHS keeps free rows, and names unnamed ones itself."""
    values = dict(zip(duals.names, duals.values, strict=False))
    if len(set(names)) == len(names) and all(name in values for name in names):
        return np.array([values[name] for name in names])
    return np.array(duals.values) if len(duals.values) == len(names) else None


def _answer(data: bytes, text: str | None, path: FilePath, problem: Stored) -> Answer:
    n = problem.n or 0
    if text is not None:
        if suffix(path) == ".sol" and OPTIONS.search(text):
            return {"x": parse_sol(text, path, n)}
        if suffix(path) == ".json" or text.lstrip()[:1] in ("{", "["):
            return _from_json(parse_json(text, path), problem, path)
        # Our own files are split as they were written, whatever their names hold.
        own = text.startswith("name,value")
        if own or "value" in text[:4096].lower():
            sheet = split_cells(text, path, "," if own else None, comments=False)
            if (answer := _from_columns(sheet, problem)) is not None:
                return answer
    sizes = (n, qp.m) if (qp := _with_rows(problem)) and qp.m else (n,)
    vector, labels = parse_vector(data, path, "the answer", sizes, text)
    return {"x": _in_order(vector, labels, _names(problem, vector.size != n), path)}


def _csv_rows(result: Result, problem: Stored) -> Iterator[Sequence[object]]:
    proof = result.certificate
    if (qp := _with_rows(problem)) is None:
        yield ("name", "value", *["certificate"] * (proof is not None))
        yield from _lines(_names(problem, False), result.x, *[] if proof is None else [proof])
        return
    yield ("name", "value", "kind", "multiplier", *["certificate"] * (proof is not None))
    for rows, values, multipliers in (
        (False, result.x, result.z),
        (True, qp.A @ result.x, result.y),
    ):
        columns = [values, itertools.repeat("row" if rows else "variable"), multipliers]
        if proof is not None:
            columns.append(proof if rows == (result.status == "infeasible") else None)
        yield from _lines(_names(problem, rows), *columns)


def _lines(names: Sequence[str], *columns: Any) -> Iterator[tuple[object, ...]]:
    filled = [itertools.repeat("") if column is None else column for column in columns]
    plain = [(c + 0.0).tolist() if isinstance(c, np.ndarray) else c for c in filled]
    return zip(names, *plain, strict=False)


def _with_rows(problem: Stored) -> QP | None:
    """Return the problem if its answer has multipliers, for rows apart from its variables."""
    return problem if isinstance(problem, QP) else None


def _names(problem: Stored, rows: bool) -> Sequence[str]:
    if rows and (qp := _with_rows(problem)):
        return qp.row_names or [f"row[{i}]" for i in range(qp.m)]
    return problem.names or [f"x[{i}]" for i in range(problem.n or 0)]


def _from_json(stored: object, problem: Stored, path: FilePath) -> Answer:
    if not isinstance(stored, dict):
        return {"x": as_vector(with_numbers(stored, "x"), "x")}
    if (
        stored
        and set(stored) == set(_names(problem, False))
        and not isinstance(stored.get("x"), list | dict)
    ):
        stored = {"x": stored}
    stored = {key.lower(): value for key, value in stored.items()}
    if stored.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"its format version is not {FORMAT_VERSION}; upgrade resolvent")
    answer = {}
    for key in (key for key in _PARTS if stored.get(key) is not None):
        value = with_numbers(stored[key], key)
        vector = as_vector(list(value.values()) if isinstance(value, dict) else value, key)
        if key == "x" and problem.n not in (None, vector.size):
            # `check` would take a bare vector with an entry for each row as a certificate.
            raise InputError(f"x has {vector.size} entries, but {problem.n} are needed")
        rows = key == "y" or (key == "certificate" and _over_rows(problem, vector, stored))
        labels = value if isinstance(value, dict) else stored.get("row_names" if rows else "names")
        if isinstance(labels, dict | list) and (_with_rows(problem) or not rows):
            vector = _in_order(vector, list(map(str, labels)), _names(problem, rows), path)
        answer[key] = vector
    if "x" not in answer and "certificate" not in answer:
        raise InputError("it holds neither x nor a certificate")
    account_for(display(path), "key", stored, _REPORTED, known=_PARTS)
    return answer


def _over_rows(problem: Stored, certificate: Vector, stored: dict[str, object]) -> bool:
    fits = (qp := _with_rows(problem)) is not None and certificate.size == qp.m
    return fits and stored.get("status") != "unbounded"


def _from_columns(sheet: Sheet, problem: Stored) -> Answer | None:
    """Read a table whose header has `name` and `value`, or return None if there is none."""
    headers = ([cell.lower() for cell in row.cells] for row in sheet.rows[:20])
    at, header = next(
        ((k, h) for k, h in enumerate(headers) if {"name", "value"} <= set(h)), (0, [])
    )
    if not header:
        return None
    found: dict[tuple[str, bool], tuple[list[str], list[float]]] = {}
    for row in sheet.rows[at + 1 :]:
        cells = dict(zip(header, row.cells, strict=False))
        rows = cells.get("kind", "").lower() == "row"
        if not cells.get("value") or (
            "kind" in header and cells.get("kind", "").lower() not in ("row", "variable")
        ):
            raise fault(sheet.path, row.line, "a cell is missing; is the file cut short?")
        for column in (column for column in _COLUMNS if cells.get(column)):
            number = sheet.number(cells[column], row.line)
            if number is None or not abs(number) < np.inf:
                message = f"'{printable(cells[column])}' is not a finite number"
                raise fault(sheet.path, row.line, message)
            labels, numbers = found.setdefault((column, rows), ([], []))
            labels.append(cells.get("name", ""))
            numbers.append(number)
    others = {
        h: [c for r in sheet.rows[at + 1 :] for c in r.cells[k : k + 1]]
        for k, h in enumerate(header)
    }
    account_for(display(sheet.path), "column", others, ("", "kind", *_COLUMNS), known=_COLUMNS)
    keys = {("value", False): "x", ("multiplier", False): "z", ("multiplier", True): "y"}
    answer = {} if problem.n else {"x": np.zeros(0)}
    for (column, rows), (labels, numbers) in found.items():
        names = _names(problem, rows)
        if len(numbers) != len(names):
            what = f"{len(names)} {'rows' if rows else 'variables'}"
            message = f"the problem has {what}, but the {column} of {len(numbers)} is given"
            raise fault(sheet.path, sheet.rows[-1].line, message)
        if (column, rows) != ("value", True):
            answer[keys.get((column, rows), column)] = _in_order(
                np.array(numbers), labels, names, sheet.path
            )
    return answer


def _in_order(
    vector: Vector, labels: Sequence[str] | None, names: Sequence[str], path: FilePath
) -> Vector:
    """Put labelled entries in the problem's order. Labels that it does not know are named."""
    if labels is None or not len(labels) == len(names) == vector.size:
        return vector
    given, known = ([csv_safe(text).strip() for text in texts] for texts in (labels, names))
    places = {name: i for i, name in enumerate(known)}
    if given == known or all(places.get(label, i) == i for i, label in enumerate(given)):
        odd_ones = [label for label in given if label not in places]
        # A problem without names of its own has no quarrel with any.
        if odd_ones and names[0] not in ("x[0]", "row[0]"):
            warn(fault(path, None, f"the problem has no {listed(odd_ones)}, so the order counts"))
        return vector
    if len(places) < len(known) or set(given) != set(known):
        odd = next((label for label in given if label not in places), None)
        why = "one comes twice" if odd is None else f"'{printable(odd)}' is not among them"
        raise InputError(f"its names are not in the problem's order, and {why}")
    ordered = np.empty(vector.size)
    ordered[[places[label] for label in given]] = vector
    return ordered
