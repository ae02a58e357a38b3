"""Run the notebooks and store their output: python notebooks/execute.py [NOTEBOOK ...]

The site shows that output. The last notebook needs XLISA_REFERENCE_DATA.
"""

import base64
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

COMPILING = r"xlisa is compiling.*\n"


def smaller(png: str) -> str:
    image, packed = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(packed, "PNG", optimize=True)
    return base64.b64encode(packed.getvalue()).decode()


def execute(path: Path) -> None:
    notebook = nbformat.read(path, 4)
    if "XLISA_REFERENCE_DATA" in path.read_text("utf-8") and "XLISA_REFERENCE_DATA" not in os.environ:
        print(f"{path.name}: left as it is, since XLISA_REFERENCE_DATA is not set")
        return
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        NotebookClient(notebook, timeout=600, record_timing=False, resources=resources).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        cell.outputs = [each for each in cell.outputs if not re.fullmatch(COMPILING, each.get("text", ""))]
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if output.get("name") == "stderr":
            sys.exit(f"{path.name} warns, so it was not stored. Follow the warning's advice:\n{output.text}")
        if "image/png" in output.get("data", {}):
            output.data["image/png"] = smaller(output.data["image/png"])
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)
    print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    # Under any other back end the figures would not reach the notebook.
    os.environ.pop("MPLBACKEND", None)
    for each in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        execute(Path(each))
