"""Programs that were written against the public names keep working: `interface.txt` may only grow."""

import inspect
from pathlib import Path

import typer

import xlisa
from xlisa.cli.main import app

PROMISED = Path(__file__).with_name("interface.txt")


def functions():
    yield from ((name, getattr(xlisa, name)) for name in xlisa.__all__)
    yield from ((f"plot.{name}", getattr(xlisa.plot, name)) for name in xlisa.plot.__all__)
    yield from (
        (f"Weights.{name}", getattr(xlisa.Weights, name)) for name in dir(xlisa.Weights) if name[0] != "_"
    )


def interface():
    """For each public name: its positional arguments in order, and the others, with their defaults."""
    for name, function in functions():
        parameters = inspect.signature(function).parameters.values() if inspect.isfunction(function) else ()
        words = []
        for position, each in enumerate(parameters):
            word = str(each.replace(annotation=each.empty)).replace(" ", "")
            words.append(f"{position}:{word}" if each.kind <= each.POSITIONAL_OR_KEYWORD else word)
        yield name, words
    for name, command in typer.main.get_command(app).commands.items():
        yield (
            f"command.{name}",
            [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)],
        )


def test_nothing_that_was_promised_is_gone_and_all_that_is_public_is_listed():
    promised = {name: set(words) for name, *words in map(str.split, PROMISED.read_text().splitlines())}
    assert {name: set(words) for name, words in interface()} == promised
