"""What the accessor prints, what editors complete on it, and the progress bar."""

import inspect
import re
from pathlib import Path

import jedi
import nbformat
import numpy as np
import pytest
import xarray as xr
from nbclient import NotebookClient

import xlisa
from tests import services
from tests.cases.methods import METHODS, source
from tests.support import no_compute, noise, quietly, small_blocks, wavy_grid
from xlisa.execution.dask.following import following_tasks
from xlisa.execution.threads import following_blocks


def test_a_cube_prints_what_it_is_its_options_and_its_counts():
    cube = wavy_grid().stlisa.getis_ord(weights="rook", benchmark="first", alpha=0.01, seed=7)
    text, page = repr(cube.stlisa), cube.stlisa._repr_html_()
    assert text.startswith("<xlisa: Getis-Ord Gi* of value>")
    rows = {name: rest for name, *rest in (re.split(r"  +", line) for line in text.splitlines())}
    assert [rows[name] for name in ("weights", "benchmark", "alpha", "seed")] == [
        ["rook()"],
        ["first"],
        ["0.01"],
        ["7"],
    ]
    for name, code in (("not significant", 0), ("hot", 1), ("cold", 2)):
        count = int((cube == code).sum())
        assert count and rows[name] == [f"{count:,}", f"{count / cube.size:.1%}"]
        assert re.search(f">{name}</th><td[^>]*>{count:,}<", page)


def test_printing_computes_nothing_and_does_not_warn():
    panel = noise(10, 6, 6)
    panel[0, 0, 0] = np.inf
    with quietly():
        cube, lazy = panel.stlisa.moran(), panel.chunk(time=1).stlisa.emerging_hotspots()
    with no_compute():
        assert "not computed yet" in repr(lazy.stlisa) and "no data" in repr(cube.stlisa)


@pytest.mark.parametrize("name", METHODS)
def test_every_result_prints(name):
    with quietly():
        result = METHODS[name](source(name))
    if isinstance(result, xr.DataArray | xr.Dataset):
        assert all(f"{dim}: " in result.stlisa._repr_html_() for dim in list(result.dims)[:2])


@pytest.mark.parametrize(
    "odd", [xr.Dataset(), xr.DataArray(1), xr.DataArray(["a"]), xr.DataArray(np.zeros((0, 2)))]
)
def test_anything_else_prints_too(odd):
    assert repr(odd.stlisa).startswith("<xlisa: a ")


def test_names_stay_text():
    cube = noise(5, 5).rename("<script>\x1b[2J\n").stlisa.moran()
    assert repr(cube.stlisa).splitlines()[0].endswith(r"of <script>\x1b[2J\n>")
    assert "<script>" not in cube.stlisa._repr_html_()


def test_every_plot_is_a_method_with_its_own_signature():
    plots = noise(3, 3).stlisa.plot
    assert [name for name in dir(plots) if name[0] != "_"] == sorted(xlisa.plot.__all__)
    assert (
        list(inspect.signature(plots.map).parameters)
        == list(inspect.signature(xlisa.plot.map).parameters)[1:]
    )
    with pytest.raises(AttributeError, match="There is no plot 'mpa'"):
        _ = plots.mpa


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("panel.stlisa.mor", "moran"),
        ("panel.stlisa.plot.hov", "hovmoller"),
        ("panel.stlisa.moran(bench", "benchmark="),
    ],
)
def test_a_notebook_completes_methods_plots_and_options(typed, offered):
    assert offered in [each.name for each in jedi.Interpreter(typed, [{"panel": noise(3, 3)}]).complete()]


@pytest.mark.slow
def test_an_editor_completes_them_once_the_type_is_named():
    source = "import xlisa\ndef use(stlisa: xlisa.DataArrayAccessor):\n    stlisa."
    project = jedi.Project(Path(xlisa.__file__).parents[1])
    for typed, offered in (("emerg", "emerging_hotspots"), ("plot.hov", "hovmoller")):
        script = jedi.Script(source + typed, project=project, environment=jedi.InterpreterEnvironment())
        assert [each.name for each in script.complete()] == [offered]


@pytest.mark.parametrize("is_lazy", [False, True])
def test_progress_counts_up_to_its_total(is_lazy):
    seen, panel = [], noise(8, 20, 20)
    with small_blocks(400), (following_tasks if is_lazy else following_blocks)(lambda *now: seen.append(now)):
        (panel.chunk(time=1) if is_lazy else panel).stlisa.moran(permutations=9).compute()
    done, total = zip(*seen, strict=True)
    assert total[-1] >= 8 and sorted(done[-total[-1] :]) == list(range(1, total[-1] + 1))


def test_a_terminal_gets_a_bar_with_the_label_as_text(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("FORCE_COLOR", "1")
    with xlisa.progress("[red]Saving {0}"):
        noise(4, 9, 9).chunk(time=1).stlisa.moran().stlisa.save(tmp_path / "cube.zarr")
    printed = capsys.readouterr()
    assert not printed.out and "[red]Saving {0}" in printed.err and "100%" in printed.err


@pytest.mark.slow
@services.LEFT_OPEN
def test_a_cluster_is_followed():
    import time

    seen = []
    with services.cluster(1) as client, following_tasks(lambda *now: seen.append(now)):
        client.gather(client.map(time.sleep, np.linspace(0.1, 0.2, 8)))
    assert any(0 < done < total == 8 for done, total in seen) and seen == sorted(seen)


@pytest.mark.slow
def test_a_notebook_gets_a_bar_and_a_table():
    cell = (
        "import time, dask, numpy, xarray, xlisa\n"
        "with xlisa.progress('<b>'):\n"
        "    dask.compute(*[dask.delayed(time.sleep)(0.05 + n / 99) for n in range(6)], scheduler='sync')\n"
        "xarray.DataArray(numpy.eye(3), dims=('y', 'x')).stlisa"
    )
    notebook, shares = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)]), []
    client = NotebookClient(notebook)
    process = client.process_message

    def noting(message, *rest):
        shares.extend(re.findall(r'<progress value="([\d.]+)"', str(message["content"].get("data"))))
        return process(message, *rest)

    client.process_message = noting
    bar, table = (output.data["text/html"] for output in client.execute().cells[0].outputs)
    assert bar.startswith('&lt;b&gt; <progress value="1.000"') and "xlisa: a panel" in table
    assert any(0 < float(share) < 1 for share in shares)
