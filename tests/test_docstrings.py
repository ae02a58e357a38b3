"""Every public function has a NumPy-style docstring, from which the manual's reference is made."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import xlisa

MEMBERS = {name: getattr(xlisa, name) for name in xlisa.__all__}
FUNCTIONS = {name: member for name, member in MEMBERS.items() if inspect.isfunction(member)}
FUNCTIONS |= {f"plot.{name}": getattr(xlisa.plot, name) for name in xlisa.plot.__all__}
FUNCTIONS |= {
    f"Weights.{name}": member
    for name, member in inspect.getmembers(xlisa.Weights, inspect.isfunction)
    if not name.startswith("_")
}
ORDER = ["Parameters", "Returns", "Raises", "Warns", "See Also", "Notes", "Examples", "References"]
# Of the functions of these packages, only those that rearrange another's result have no source to cite.
PUBLISHED = ("xlisa.local.", "xlisa.global_stats.", "xlisa.anomalies.", "xlisa.trends.", "xlisa.sequences.")
WITHOUT_SOURCE = {"as_cube", "recut"}

every_function = pytest.mark.parametrize("name", FUNCTIONS)


def sections(function):
    parts = re.split(r"^([A-Z][\w ]+)\n-{3,}\n", inspect.getdoc(function) + "\n", flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def entries(section):
    """Each unindented line of a section, with the indented text beneath it."""
    found = re.findall(r"^(\S.*)\n((?: +\S.*\n|\n)*)", section, flags=re.M)
    return [(heading, " ".join(text.split())) for heading, text in found]


def described(function):
    return [
        (name.strip(" *"), text)
        for heading, text in entries(sections(function).get("Parameters", ""))
        for name in heading.split(":")[0].split(",")
    ]


@every_function
def test_a_summary_line_comes_first_and_the_sections_are_in_order(name):
    summary, blank, *_ = inspect.getdoc(FUNCTIONS[name]).splitlines()
    assert summary.endswith(".") and not blank
    titles = list(sections(FUNCTIONS[name]))
    assert titles == [title for title in ORDER if title in titles]


@every_function
def test_each_parameter_is_described_once(name):
    found = described(FUNCTIONS[name])
    expected = set(inspect.signature(FUNCTIONS[name]).parameters) - {"self"}
    assert sorted(parameter for parameter, _ in found) == sorted(expected)
    assert [parameter for parameter, text in found if not text] == []


@every_function
def test_a_shared_option_points_to_a_function_that_describes_it(name):
    pointer = re.compile(r"As for `(\w+)`\.")
    for parameter, text in described(FUNCTIONS[name]):
        if match := pointer.fullmatch(text):
            among_plots = FUNCTIONS.get(f"plot.{match[1]}") if name.startswith("plot.") else None
            source = dict(described(among_plots or FUNCTIONS[match[1]]))
            assert parameter in source and not pointer.fullmatch(source[parameter]), parameter


@every_function
def test_the_result_has_a_type_and_a_description(name):
    found = entries(sections(FUNCTIONS[name]).get("Returns", ""))
    assert found or inspect.signature(FUNCTIONS[name]).return_annotation == "None"
    assert [heading for heading, text in found if not text] == []


@every_function
def test_the_example_runs_with_only_its_own_imports(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = sections(FUNCTIONS[name]).get("Examples", "")
    assert f"{FUNCTIONS[name].__name__}(" in text
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, name, None, None))
    plt.close("all")
    assert outcome.attempted > 0 == outcome.failed


def test_a_published_method_cites_its_source():
    methods = {name for name, function in FUNCTIONS.items() if function.__module__.startswith(PUBLISHED)}
    assert {name for name in methods if "References" not in sections(FUNCTIONS[name])} == WITHOUT_SOURCE


def test_the_example_of_the_weights_class_runs():
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(xlisa.Weights), {}, "Weights", None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted > 0 == outcome.failed
