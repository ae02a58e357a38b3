"""Draw the pictures of the gallery and of the page on plots: python docs/img/make_gallery.py

Each picture is the figure of the Python block beneath it, so that the two cannot differ.
"""

import io
import re
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).parents[1]
BLOCK = re.compile(r"^(?:!\[[^\n]*\]\((img/\S+)\)\n\n)?```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
MOST_BYTES = 120_000


def save(path: Path) -> None:
    drawn = io.BytesIO()
    plt.savefig(drawn, dpi=100)
    # Of Pillow's ways to 256 colours, this one keeps the rare ones, such as a legend's.
    image = Image.open(drawn).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1)
    image.save(path, optimize=True)
    if path.stat().st_size > MOST_BYTES:
        raise SystemExit(f"{path.name} has more than {MOST_BYTES:,} bytes. Draw fewer or smaller maps.")


def main() -> None:
    for page in ("plots.md", "gallery.md"):
        names: dict[str, object] = {}
        for picture, code in BLOCK.findall((DOCS / page).read_text()):
            exec(code, names)
            if picture:
                save(DOCS / picture)
            plt.close("all")


if __name__ == "__main__":
    main()
