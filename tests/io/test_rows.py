"""Delimited text gives the same rows wherever it is cut into pieces."""

import csv
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xlisa import XlisaError, XlisaWarning, from_table
from xlisa.io.tables.table import Spelling, open_table

CLEAN = "place,note\n" + "a,b\n" * 30


def rows_of(path, piece_length):
    with mock.patch("xlisa.io.tables.rows.PIECE_LENGTH", piece_length):
        return open_table(path, Spelling(), None).whole(["place", "note"]).values.tolist()


@given(
    rows=st.lists(st.lists(st.text('a1é,"\n', min_size=1, max_size=12), min_size=2, max_size=2), max_size=8),
    piece_length=st.sampled_from([5, 30, 150]),
    ending=st.sampled_from(["\n", "\r\n"]),
)
def test_rows_are_what_the_csv_module_wrote(tmp_path_factory, rows, piece_length, ending):
    path = tmp_path_factory.mktemp("rows") / "a.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        # The bare quote is part of its cell, so counting quotes cannot tell where a row ends.
        file.write(CLEAN + 'a,5" pipe\n')
        csv.writer(file, lineterminator=ending).writerows(rows)
    assert rows_of(path, piece_length) == [["a", "b"]] * 30 + [["a", '5" pipe'], *rows]


@pytest.mark.parametrize("piece_length", [1, 50, 10_000])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a,b,c", "row 31 below the header"),
        ("a,b,,d", "line 32 has more"),
        ('a,"b', "line 32 is never closed"),
    ],
)
def test_a_bad_line_is_named_in_any_piece(tmp_path, piece_length, line, message):
    (tmp_path / "a.csv").write_text(f"{CLEAN}{line}\n" + "a,b\n" * 5)
    with pytest.raises(XlisaError, match=message):
        rows_of(tmp_path / "a.csv", piece_length)


def test_a_spreadsheets_counts_of_days_give_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text("place,date,value\na,45292,1\na,45323,2\n")
    with pytest.warns(XlisaWarning, match="spreadsheet"):
        from_table(tmp_path / "a.csv", location="place", time="date", value="value")
