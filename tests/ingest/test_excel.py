import datetime as dt

import pytest
import xlsxwriter

from studybase.errors import StudyError
from studybase.ingest.codes import lost_digits
from tests.ingest.reading import extract, read


def workbook(folder, sheets, **options):
    options["default_date_format"] = "dd/mm/yyyy"
    with xlsxwriter.Workbook(folder / "a.xlsx", options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)
    return folder / "a.xlsx"


@pytest.mark.parametrize("date_1904", [False, True])
def test_cells_keep_their_value_whatever_their_neighbours(tmp_path, date_1904):
    rows = [
        ["A title"],
        [],
        ["id", "w", "day", "ok"],
        ["007", 1.23456789012345, dt.date(2012, 1, 2), True],
        [],
        [8, 1e-12, "24/03/2012", "FALSE"],
        [9, "2,5", dt.date(9999, 12, 31), None],
        [10, 1.234, "NA", False],
    ]
    path = workbook(
        tmp_path, {"Empty": [], "Notes": [["Read me"]], "Data": rows}, date_1904=date_1904
    )
    assert read(path) == {
        "id": ["007", "8", "9", "10"],
        "w": ["1.23456789012345", "1e-12", "2.5", "1.234"],
        "day": ["2012-01-02", "2012-03-24", "9999-12-31", None],
        "ok": ["true", "false", None, "false"],
    }


def test_sheets_that_fit_equally_must_be_named(tmp_path):
    path = workbook(tmp_path, {"2012": [["a", "b"], [1, 2]], "2013": [["a", "c"], [3, 4]]})
    assert read(path, ["a", "c"]) == {"a": ["3"], "c": ["4"]}
    with pytest.raises(StudyError, match="which sheet.*2012, 2013"):
        read(path, ["a"])
    assert read(path, ["a"], sheet="2013") == read(path, ["a"], sheet="2") == {"a": ["3"]}
    with pytest.raises(StudyError, match="no sheet '2014'"):
        read(path, sheet="2014")


def test_a_number_past_fifteen_digits_is_no_id(tmp_path):
    path = workbook(tmp_path, {"s": [["id"], [1234567890123450], ["123456789012345678"], [5]]})
    assert lost_digits(extract(path).columns["id"].values).to_list() == [True, False, False]


def test_a_stray_cell_in_the_far_corner_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "id")
        sheet.write("XFD1048576", "x")
    with pytest.raises(StudyError, match="XFD1048576, past the limit"):
        read(tmp_path / "a.xlsx")


def test_totals_row(tmp_path):
    path = workbook(tmp_path, {"s": [["id", "n"], [1, 2], [2, 3], ["Total", 5]]})
    with pytest.raises(StudyError, match="totals"):
        read(path)
    assert read(path, skip_footer=1)["n"] == ["2", "3"]


def test_a_sheet_with_most_of_the_columns_is_not_passed_over(tmp_path):
    years = {
        "2012": [["id", "age", "sex"], [1, 2, 3]],
        "2013": [["id", "age", "gender"], [4, 5, 6]],
    }
    with pytest.raises(StudyError, match="which sheet"):
        read(workbook(tmp_path, years), ["id", "age", "sex"])


def test_dates_that_a_spreadsheet_half_converted(tmp_path):
    days = [dt.date(2012, 5, 1), dt.date(2012, 7, 3), "24/03/2012", "13/01/2012"]
    path = workbook(tmp_path, {"Data": [["id", "day"], *enumerate(days)]})
    with pytest.raises(StudyError, match="swapped day and month"):
        read(path, date_order="dmy")
