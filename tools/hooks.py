"""MkDocs hooks that put the files outside docs/ on the site, and keep links to them working.

Pages link to each other as plain files do. MkDocs then checks every link and anchor.
"""

from __future__ import annotations

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
_OUTSIDE = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "CHANGELOG.md": "changelog.md",
}
_OTHERS = ("CITATION.cff", "LICENSE", "tools/site.css")
# A browser would download these, so each becomes a page that lists it in this language.
_LISTED = {".py": "python", ".cff": "yaml", "": "text"}
_ASIDE = InclusionLevel.NOT_IN_NAV
_SOURCES = {page: source for source, page in _OUTSIDE.items()}
_CODE_OR_LINK = re.compile(r"```.*?```|`[^`\n]*`|\]\((?![a-z]+:)([^)#\s]+)", re.DOTALL)
_LINK = re.compile(r"\[([^]]+)\]\(([^)#]+\.md)\)")
_PART = re.compile(r"^\| ([^|]+) \| (\[.*) \|$", re.MULTILINE)
# Pages of the README's table that lead a folder of others.
_FOLDERS = {"reference/resolvent.md": "reference", "benchmarks.md": "benchmarks"}


def on_config(config):
    """Take the navigation from the README's table of pages."""
    table = (ROOT / "README.md").read_text("utf-8").partition("## Manual")[2]
    parts = [
        {part: [{title: _with_followers(_on_site(page))} for title, page in _LINK.findall(links)]}
        for part, links in _PART.findall(table)
    ]
    config.nav = [{"Home": "index.md"}, *parts]


def _with_followers(page: str) -> str | list[str]:
    if page not in _FOLDERS:
        return page
    paths = sorted((ROOT / "docs" / _FOLDERS[page]).glob("*.md"))
    return list(dict.fromkeys([page, *(f"{path.parent.name}/{path.name}" for path in paths)]))


def on_files(files, config):
    """Add the pages at the project's root, and the examples."""
    for source, page in _OUTSIDE.items():
        files.append(File.generated(config, page, abs_src_path=str(ROOT / source)))
    for path in [*sorted((ROOT / "examples").glob("*.*")), *(ROOT / name for name in _OTHERS)]:
        source = path.relative_to(ROOT).as_posix()
        if language := _LISTED.get(path.suffix):
            text = f"# {source}\n\n```{language}\n{path.read_text('utf-8')}```\n"
            files.append(File.generated(config, _on_site(source), content=text, inclusion=_ASIDE))
        else:
            files.append(File.generated(config, source, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, page, config, files):
    """Point each link at its target's place on the site."""
    here = page.file.src_uri
    folder = posixpath.dirname(_SOURCES.get(here, f"docs/{here}"))

    def moved(match):
        if match[1] is None:
            # In a table, GitHub needs a bar in code escaped, and Python-Markdown shows the escape.
            return match[0] if "\n" in match[0] else match[0].replace("\\|", "|")
        target = _on_site(posixpath.normpath(posixpath.join(folder, match[1])))
        return "](" + posixpath.relpath(target, posixpath.dirname(here) or ".")

    # Pygments would make output too pale to read.
    return _CODE_OR_LINK.sub(moved, markdown).replace("```output\n", "```text\n")


def _on_site(source: str) -> str:
    stem, suffix = posixpath.splitext(source)
    if suffix in _LISTED:
        return f"{stem}.md"
    return _OUTSIDE.get(source, source.removeprefix("docs/"))
