"""The examples in the README, the manual and the notebooks run, and give the output that they show."""

import contextlib
import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import xlisa
from tests.support import noise, quietly
from xlisa.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
# A Python block, and the output that the page shows for it, if any.
EXAMPLE = re.compile(r'^```python\n(.*?)^```\n(?:\n```text title="Output"\n(.*?)^```)?', flags=re.S | re.M)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), flags=re.S | re.M)


def commands(page):
    lines = (line for block in blocks(page, "sh") for line in block.splitlines())
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("xlisa ")]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run(page, tmp_path, monkeypatch, request, capsys):
    if any("XLISA_REFERENCE_DATA" in block for block in blocks(page, "python")):
        monkeypatch.setenv("XLISA_REFERENCE_DATA", str(request.getfixturevalue("reference_data").resolve()))
    monkeypatch.chdir(tmp_path)
    names = {}
    # People copy these pages whole, so their examples must give no warning.
    is_model = page.stem in ("README", "tutorial") or page.parent.name == "recipes"
    with contextlib.nullcontext() if is_model else quietly():
        for block, shown in EXAMPLE.findall(page.read_text()):
            exec(compile(block, page.name, "exec"), names)
            plt.close("all")
            printed = capsys.readouterr().out
            assert not shown or printed == shown


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rasters").mkdir()
    panel = noise(10, 20, 20).rio.write_crs(32735)
    panel[:, :8] += 2
    for step in panel:
        step.rio.to_raster(f"rasters/pop_{int(step.time)}.tif")
    rng = np.random.default_rng(0)
    dates = pd.Timestamp("2020") + pd.to_timedelta(rng.integers(0, 365, 900), "D")
    pd.DataFrame(
        {"lon": rng.uniform(5, 5.05, 900), "lat": rng.uniform(52, 52.03, 900), "date": dates}
    ).to_csv("events.csv")
    for arguments in commands(page):
        with pytest.raises(SystemExit) as stopped:
            main(arguments)
        assert stopped.value.code == 0
        assert arguments[0] == "info" or Path(arguments[arguments.index("-o") + 1]).exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), flags=re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_each_figure_is_small_and_is_shown():
    text = "".join(page.read_text() for page in PAGES)
    figures = sorted((ROOT / "docs" / "img").glob("*.png"))
    assert figures and [path.name for path in figures if f"img/{path.name})" not in text] == []
    assert [path.name for path in figures if path.stat().st_size > 120_000] == []


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {xlisa.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_interface_page_lists_every_public_name():
    text = (ROOT / "docs" / "interface.md").read_text()
    assert [name for name in xlisa.__all__ if f"`{name}`" not in text] == []


def test_the_accessor_shows_each_functions_signature():
    accessor = noise(2, 2).stlisa
    for name in (name for name in dir(accessor) if not name.startswith("_") and name != "plot"):
        assert (
            list(inspect.signature(getattr(accessor, name)).parameters)
            == list(inspect.signature(getattr(xlisa, name)).parameters)[1:]
        )


@pytest.mark.slow
# Jupyter's client leaves its sockets and event loop to the garbage collector.
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_run(path, tmp_path, request, monkeypatch):
    if "papers" in path.name:
        request.getfixturevalue("reference_data")
    monkeypatch.delenv("MPLBACKEND")
    notebook = NotebookClient(
        nbformat.read(path, 4), timeout=300, resources={"metadata": {"path": tmp_path}}
    ).execute()
    assert_figures_and_no_warnings(notebook)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_hold_the_output_of_one_whole_run(path):
    notebook = nbformat.read(path, 4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert_figures_and_no_warnings(notebook)


def assert_figures_and_no_warnings(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert [output.text for output in outputs if "Warning:" in output.get("text", "")] == []


def test_a_grid_needs_no_extra_and_other_features_name_theirs(tmp_path):
    noise(3, 9, 9).rio.write_crs(32735).rio.to_raster(tmp_path / "panel.tif")
    program = """
import sys
absent = "matplotlib geopandas shapely libpysal pyogrio pyarrow xvec netCDF4 distributed s3fs"
sys.modules.update(dict.fromkeys(absent.split()))
import xlisa
cube = xlisa.open_panel("panel.tif").stlisa.moran()
cube.stlisa.save("cube.zarr")
xlisa.open_panel("panel.tif").stlisa.write_report("report.html")
for target in (None, "a.nc", "a.gpkg", "s3://a/a.zarr"):
    try:
        cube.stlisa.save(target) if target else cube.stlisa.plot.map()
    except xlisa.MissingExtraError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert re.findall(r"xlisa\[(\w+)\]", done.stdout) == ["plot", "netcdf", "vector", "s3"], done.stderr
