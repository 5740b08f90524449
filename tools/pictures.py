"""Draw the pictures of the gallery and the tutorial again: python -m tools.pictures"""

from __future__ import annotations

import contextlib
import re
import runpy
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
# A palette makes a chart a third of the size, and looks the same.
_COLOURS = 128


def main() -> None:
    gallery, tutorial = ((DOCS / page).read_text("utf-8") for page in ("gallery.md", "tutorial.md"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for script in re.findall(r"^python (examples/\S+)$", gallery, re.MULTILINE):
            runpy.run_path(str(ROOT / script), run_name="__main__")
        exec("".join(re.findall(r"```python\n(.*?)```", tutorial, re.DOTALL)), {})
        for path in Path(folder).glob("*.png"):
            with Image.open(path) as drawn:
                small = drawn.convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
            small.save(DOCS / "pictures" / path.name, optimize=True)


if __name__ == "__main__":
    main()
