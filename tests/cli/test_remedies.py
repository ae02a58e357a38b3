import ast
import pickle
import re
from pathlib import Path

import pytest
import typer

import xlisa
from xlisa.cli.main import app
from xlisa.cli.remedies import on_command_line
from xlisa.errors import MissingExtraError, example, function_name, mention, option, switch, warn
from xlisa.io.location import OutputExistsError, StorageError

FLAGS = ("--radius", "--time-dim", "--overwrite", "--benchmark", "--layer", "--vector-layer", "--wrap")


@pytest.mark.parametrize(
    ("marked", "python", "command_line"),
    [
        (example("radius", "5000 m"), 'radius="5000 m"', '--radius "5000 m"'),
        (option("radius", "x" * 99, most=3), "radius='xx", "--radius 'xx"),
        (option("time_dim"), "time_dim=", "--time-dim"),
        (mention("time_dim"), "time_dim", "--time-dim"),
        (switch("overwrite"), "overwrite=True (--overwrite)", "--overwrite"),
        (option("wrap", False), "wrap=False", "--no-wrap"),
        (
            option("benchmark", slice("a, b", None)),
            "benchmark=slice('a, b', None, None)",
            "--benchmark a, b..",
        ),
        (option("layer"), "layer=", "--vector-layer"),
        (option("layer", "lag"), "layer='lag'", "--layer 'lag'"),
        (function_name("weights=xlisa.knn(k)"), "weights=xlisa.knn(k)", "--weights knn"),
        (function_name("xlisa.from_points"), "xlisa.from_points", "`xlisa bin`"),
        (option("chunks", 5), "chunks=5", "chunks=5"),
    ],
)
def test_a_mention_is_spelt_for_its_reader_and_the_users_words_are_kept(marked, python, command_line):
    words = "radius=2 time_dim xlisa.knn \0"
    error = xlisa.XlisaError(f"{words} {marked} {words}")
    assert str(error) == f"{words} {python} {words}"
    assert on_command_line(error, FLAGS) == f"{words} {command_line} {words}"


@pytest.mark.parametrize(
    "kind", [xlisa.XlisaError, xlisa.XlisaWarning, MissingExtraError, StorageError, OutputExistsError]
)
def test_a_message_keeps_its_options_through_pickling(kind):
    back = pickle.loads(pickle.dumps(kind(f"{option('radius', 2)} needs {option('wrap')}.")))
    assert (type(back), str(back), back.names) == (kind, "radius=2 needs wrap=.", ["radius", "wrap"])
    assert "x00" not in repr(back) and on_command_line(back, FLAGS) == "--radius 2 needs --wrap."


def test_a_warning_names_its_option():
    with pytest.warns(xlisa.XlisaWarning, match="^Give seed=1.$") as caught:
        warn(f"Give {option('seed', 1)}.")
    assert caught[0].message.names == ["seed"]


def test_remedies_mark_the_options_that_have_a_flag():
    commands = typer.main.get_command(app).commands.values()
    names = {
        flag[2:].replace("-", "_") for c in commands for p in c.params for flag in p.opts if flag[1] == "-"
    }
    remedy = re.compile(rf"\b(?:[Uu]se|[Gg]ive|[Aa]dd|[Cc]heck|with|as) (?:{'|'.join(names)})=(?!{{)")
    root = Path(xlisa.__file__).parent
    unmarked = []
    for path in set(root.rglob("*.py")) - set(root.glob("plot/*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = [node for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
        unmarked += [f"{path.relative_to(root)}:{n.lineno}" for n in texts if remedy.search(str(n.value))]
    assert not unmarked
