from datetime import date

import numpy as np
import openpyxl
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import xlisa
from xlisa import XlisaError, XlisaWarning

JAN, FEB = date(2020, 1, 1), date(2020, 2, 1)
HEADER = ["place", "date", "rain"]
LONG = [["a", JAN, 1.234], ["b", JAN, 2], ["a", FEB, 3], ["b", FEB, 4]]
SERIALS = [[place, 43831 + (day - JAN).days, rain] for place, day, rain in LONG]


def workbook(path, rows, change=lambda book: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(path)
    return path


def check(panel):
    assert panel.location.values.tolist() == ["a", "b"] and list(panel.get_index("time").date) == [JAN, FEB]
    np.testing.assert_array_equal(panel, [[1.234, 2], [3, 4]])


LAYOUTS = {
    "long": [HEADER, *LONG],
    "serials": [HEADER, *SERIALS],
    "some serials": [HEADER, *LONG[:2], *SERIALS[2:]],
    "title and margin": [[], [None, "Rain by month"], [], *([None, *row] for row in (HEADER, *LONG))],
    "units": [HEADER, [None, "day", "mm"], *LONG],
    "wide": [["place", JAN, FEB], ["a", 1.234, 3], ["b", 2, 4]],
    "wide serials": [["place", 43831, 43862], ["(name)", "mm", "mm"], ["a", 1.234, 3], ["b", 2, 4]],
    "a formula's total": [HEADER, *LONG, ["Total", None, "=SUM(C2:C5)"]],
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_sheet_as_people_lay_it_out(tmp_path, name):
    check(xlisa.from_table(workbook(tmp_path / "t.xlsx", LAYOUTS[name])))


@pytest.mark.parametrize(
    "rows",
    [
        [HEADER, *LONG, ["Total", None, 10.234]],
        [HEADER, *LONG, [None, None, 10.234]],
        [HEADER, *LONG, ["All", JAN, 3.234], ["All", FEB, 7]],
        [*LAYOUTS["wide"], ["Average", 1.617, 3.5]],
    ],
)
def test_totals_are_left_out_with_a_warning(tmp_path, rows):
    with pytest.warns(XlisaWarning, match="left out"):
        check(xlisa.from_table(workbook(tmp_path / "t.xlsx", rows)))


def test_serials_count_from_the_workbooks_own_epoch(tmp_path):
    rows = [HEADER, *([place, serial - 1462, rain] for place, serial, rain in SERIALS)]
    check(
        xlisa.from_table(
            workbook(tmp_path / "t.xlsx", rows, lambda b: setattr(b, "epoch", CALENDAR_MAC_1904))
        )
    )


def test_the_old_binary_format(tmp_path):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YY")
    sheet = book.add_sheet("rain")
    for at, row in enumerate([HEADER, *LONG]):
        for column, cell in enumerate(row):
            sheet.write(at, column, cell, *[dated] * isinstance(cell, date))
    book.save(tmp_path / "t.xls")
    check(xlisa.from_table(tmp_path / "t.xls"))


def test_a_sheet_of_notes_is_passed_over_and_a_second_table_needs_a_choice(tmp_path):
    check(
        xlisa.from_table(
            workbook(
                tmp_path / "t.xlsx",
                LAYOUTS["long"],
                lambda b: b.create_sheet("Notes", 0).append(["From the office"]),
            )
        )
    )
    path = workbook(tmp_path / "t.xlsx", LAYOUTS["long"], lambda book: book.copy_worksheet(book.active))
    with pytest.raises(XlisaError, match=r"'Sheet', 'Sheet Copy'.*layer="):
        xlisa.from_table(path)
    check(xlisa.from_table(path, layer="Sheet Copy"))


def test_a_code_keeps_the_zeros_that_it_is_shown_with(tmp_path):
    def show(book):
        book.active["A2"].number_format = book.active["A3"].number_format = "00000"

    path = workbook(tmp_path / "t.xlsx", [["fips", "v"], [1001, 1], [48201, 2]], show)
    assert xlisa.from_table(path).location.values.tolist() == ["01001", "48201"]


@pytest.mark.parametrize(("cell", "message"), [("=C2*2", "=C2"), ("#DIV/0!", "DIV"), ("1,5", "decimal mark")])
def test_a_cell_that_is_no_number_is_quoted(tmp_path, cell, message):
    with pytest.raises(XlisaError, match=f"t.xlsx.*{message}"):
        xlisa.from_table(workbook(tmp_path / "t.xlsx", [HEADER, *LONG[:3], ["b", FEB, cell]]))


def test_events_with_serials_that_hold_a_clock(tmp_path):
    path = workbook(
        tmp_path / "t.xlsx",
        [["x", "y", "time"], [1, 1, 43831.25], [1, 1, 43831.75], [1, 1, 43831.8], ["Total", 3]],
    )
    assert xlisa.from_points(path, cell_size=1, step="12 hours").values.ravel().tolist() == [1, 2]


def test_a_stray_cell_far_away_is_refused_by_its_size(tmp_path):
    path = workbook(tmp_path / "t.xlsx", LAYOUTS["long"], lambda book: book.active.cell(10**6, 16_000, 1))
    with pytest.raises(XlisaError, match="50,000,000 cells"):
        xlisa.from_table(path)
