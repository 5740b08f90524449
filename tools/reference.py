"""Write the API reference from the docstrings: python -m tools.reference

The pages are committed, so that they can be read without building the site.
"""

from __future__ import annotations

import ast
import dataclasses
import enum
import functools
import importlib
import inspect
import itertools
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import resolvent
import resolvent.interop

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference"
_NOTICE = "<!-- Written from the docstrings by `python -m tools.reference`. Edit those. -->"
_WIDTH = 72
_GROUPS = ("Problems", "Functions", "Classes", "Errors and warnings")
_ARGUMENTS = re.compile(r"^Args:\n((?: {4}.*\n?)+)", re.MULTILINE)


@functools.cache
def modules() -> list[ModuleType]:
    """Return the modules whose `__all__` is public."""
    exported = [getattr(resolvent, name) for name in resolvent.__all__]
    bridges = pkgutil.iter_modules(resolvent.interop.__path__, "resolvent.interop.")
    imported = [importlib.import_module(bridge.name) for bridge in bridges]
    public = [module for module in imported if hasattr(module, "__all__")]
    return [resolvent, *filter(inspect.ismodule, exported), *public]


def pages() -> dict[str, str]:
    """Return the text of each page, by file name."""
    return {_file(module): "\n\n".join(_page(module)) + "\n" for module in modules()}


def _file(module: ModuleType) -> str:
    return f"{module.__name__.rpartition('.')[2]}.md"


def _page(module: ModuleType) -> Iterator[str]:
    entries = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    entries = {name: value for name, value in entries.items() if not inspect.ismodule(value)}
    groups = {g: [name for name in entries if _group(entries[name]) == g] for g in _GROUPS}
    groups = {title: names for title, names in groups.items() if names}
    yield from (f"# `{module.__name__}`", _NOTICE, _prose(module))
    if module is resolvent:
        others = (f"[`{m.__name__.partition('.')[2]}`]({_file(m)})" for m in modules()[1:])
        yield "**Modules:** " + ", ".join(others)
    if len(entries) > 1:
        for title, names in groups.items():
            prefix = "" if title == "Functions" else "class-"
            yield f"**{title}:** " + ", ".join(f"[`{n}`](#{prefix}{n.lower()})" for n in names)
    for name in itertools.chain(*groups.values()):
        if inspect.isclass(value := entries[name]):
            # The word keeps the anchors of `check` and `Check` apart.
            yield from (f"## class `{name}`", *_class(name, value))
        else:
            yield from (f"## `{name}`", *_function(name, value))


def _group(value: object) -> str:
    if not inspect.isclass(value):
        return "Functions"
    if issubclass(value, Exception):
        return "Errors and warnings"
    return "Problems" if hasattr(value, "_kind") else "Classes"


def _function(name: str, function: object) -> Iterator[str]:
    yield from (_signature(name, function), _prose(function))


def _class(name: str, cls: type) -> Iterator[str]:
    made_by_users = _is_made_by_users(cls)
    if made_by_users:
        yield _signature(name, cls)
    yield _prose(cls)
    public = [base for base in cls.__mro__[1:] if _is_listed(base)]
    if public:
        yield f"It has all that `{public[0].__name__}` has."
    if issubclass(cls, enum.Enum):
        yield " ".join(("Each equals its string:", ", ".join(f'`"{m.value}"`' for m in cls) + "."))
        return
    own = [c for c in cls.__mro__ if _is_ours(c) and not any(issubclass(p, c) for p in public)]
    fields = {key: about for c in reversed(own) for key, about in _fields(c).items()}
    members = {k: v for c in reversed(own) for k, v in vars(c).items() if not k.startswith("_")}
    members = {key: value for key, value in members.items() if key not in fields}
    for key, value in members.items():
        if isinstance(value, property | functools.cached_property):
            getter = value.fget if isinstance(value, property) else value.func
            fields[key] = getter.__annotations__.get("return", ""), inspect.getdoc(value) or ""
    arguments = inspect.signature(cls).parameters if made_by_users else ()
    rows = [
        (f"`{key}`", f"`{kind}`" if kind else "", about)
        for key, (kind, about) in fields.items()
        if about or not (key in arguments or kind.startswith("ClassVar"))
    ]
    if rows:
        yield _table(("Attribute", "Type", "Meaning"), rows)
    for key, value in members.items():
        if inspect.isfunction(value) or isinstance(value, classmethod | staticmethod):
            yield f"### `{name}.{key}`"
            yield from _function(key, getattr(cls, key))


def _is_ours(cls: type) -> bool:
    return cls.__module__.partition(".")[0] == "resolvent"


def _is_listed(cls: type) -> bool:
    return any(cls.__name__ in m.__all__ and getattr(m, cls.__name__) is cls for m in modules())


def _is_made_by_users(cls: type) -> bool:
    """Results, protocols and exceptions have constructors that are of no use to a reader."""
    returned = cls.__module__ == "resolvent.result" or issubclass(cls, resolvent.Result)
    returned |= cls.__name__ in ("Mismatch", "Mismatches", "Sensitivity")
    return not (returned or getattr(cls, "_is_protocol", False) or issubclass(cls, Exception))


def _fields(cls: type) -> dict[str, tuple[str, str]]:
    """Return the type and docstring of each attribute, which only the source holds."""
    body = ast.parse(textwrap.dedent(inspect.getsource(cls))).body[0].body
    constructors = [n.body for n in body if getattr(n, "name", None) == "__init__"]
    found = {}
    for node, after in itertools.pairwise([*body, *itertools.chain(*constructors), None]):
        text = getattr(after.value, "value", "") if isinstance(after, ast.Expr) else ""
        about = text if isinstance(text, str) else ""
        if isinstance(node, ast.AnnAssign) and (about or node in body):
            found[ast.unparse(node.target)] = ast.unparse(node.annotation), about
        elif isinstance(node, ast.Assign) and about:
            found[ast.unparse(node.targets[0])] = "", about
    found = {name.removeprefix("self."): about for name, about in found.items()}
    return {name: about for name, about in found.items() if not name.startswith("_")}


def _signature(name: str, value: object) -> str:
    signature = inspect.signature(value)
    parts, starred = [], False
    for p in signature.parameters.values():
        if p.name == "self" or p.name.startswith("_"):
            continue
        if p.kind is p.KEYWORD_ONLY and not starred:
            parts.append("*")
        starred |= p.kind in (p.KEYWORD_ONLY, p.VAR_POSITIONAL)
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        parts.append(stars + p.name + ("" if p.default is p.empty else f"={_default(p.default)}"))
    returns = signature.return_annotation
    hidden = inspect.isclass(value) or returns in (signature.empty, "None", None)
    call = textwrap.fill(f"{name}({', '.join(parts)})", _WIDTH, subsequent_indent="    ")
    return f"```py\n{call}{'' if hidden else f' -> {returns}'}\n```"


def _default(value: object) -> str:
    plain = value is None or isinstance(value, str | int | float | tuple)
    return repr(value) if plain or dataclasses.is_dataclass(value) else "..."


def _prose(value: object) -> str:
    """Return a docstring as Markdown, with its arguments as a table."""

    def tabulated(match: re.Match[str]) -> str:
        items = re.split(r"\n(?=\S)", textwrap.dedent(match[1]).strip())
        pairs = (item.split(":", 1) for item in items)
        rows = [(re.sub(r"(\*{0,2}\w+)", r"`\1`", names), about) for names, about in pairs]
        return _table(("Argument", "Meaning"), rows) + "\n"

    text = inspect.getdoc(value)
    if not text:
        raise LookupError(f"{value!r} is public and has no docstring")
    return _ARGUMENTS.sub(tabulated, text).strip()


def _table(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    cells = ([" ".join(cell.split()).replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


if __name__ == "__main__":
    for file, page in pages().items():
        (FOLDER / file).write_text(page, encoding="utf-8")
