"""The shared reader of numeric tables."""

import numpy as np
import pytest

from ivp_planner.errors import InputError
from ivp_planner.formats.text.table import read_table


def table_of(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return read_table(tmp_path / "t.csv", **options)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("1.5,-2\n1234.25,4", ()),
        ("# X_m, Y_m\n1.5, -2\n1234.25, 4\n", ("x_m", "y_m")),
        ("sep=;\r\nx;y\r\n1,5;-2\r\n;\r\n1234,25;4\r\n", ("x", "y")),
        ("Run 5 of 7\n\nx\ty\nm\tft\n1,5\t-2\n1.234,25\t4\n", ("x (m)", "y (ft)")),
        ('"x","y"\n"1,5","\u22122"\n"1234,25","4"\n', ("x", "y")),
        ('x,y,\n1.5,-2,\n"1,234.25",4,\n,,\n', ("x", "y")),
        ("% made by a logger\n x [m]  y [m]\n 1.5   -2\n# pause\n1.23425e3 4", ("x[m]", "y[m]")),
        ("1,5 -2\n1234,25 4\n", ()),
        ("Exported,2024\nx,y,name\n1.5,-2,gate 1\n1234.25,4\n", ("x", "y", "name")),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_spelling_gives_the_same_numbers(tmp_path, text, names, encoding):
    table = table_of(tmp_path, text, encoding)
    assert table.names == names
    assert [table.column(0).tolist(), table.column(1).tolist()] == [[1.5, 1234.25], [-2, 4]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows"),
        ("x,y\n", "no rows"),
        ("x,y\n1,2\n\n3,oops\n", "line 4: column 2: 'oops' is not a number"),
        ("x,y\n1,O.5\n3,4\n5,6\n", "line 2: column 2"),
        ("1,2\n3,nan\n", "line 2: column 2"),
        ("1,2\n3,1e999\n", "line 2: column 2 is not finite"),
        ("x,y\n1,2\n,#N/A\n3,4\n", "line 3: column 2"),
        ("1,2\n3\n4,5\n", "line 2: column 2 is empty"),
        ("x,y\n1,5,2,5\n", "line 2: 4 cells under a header of 2"),
        ("1,2\n3,4\n5,6,5\n", "line 3: 3 cells"),
        ('1,"1,234"\n2,"2,345"\n', "thousands"),
        ("1;2,5\n2;2.5\n", "line 2: column 2"),
        ("1," * 300, "256 columns"),
        ("1," * 20000, "line 1: longer"),
    ],
)
def test_refusals_name_the_line_and_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"t\.csv: .*{cause}"):
        table_of(tmp_path, text).column(1)


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#NAME?", "#####"])
def test_a_spreadsheet_error_is_no_comment(tmp_path, error):
    with pytest.raises(InputError, match="line 2: column 1"):
        table_of(tmp_path, f"x,y\n{error},2\n3,4\n5,6\n").column(0)


def test_blanks_can_stand_for_a_value_and_size_is_limited(tmp_path):
    text = "x,y,limit\n1,2,\n3,4,5\n6,7,inf\n"
    assert table_of(tmp_path, text).column(2, blank=np.inf).tolist() == [np.inf, 5, np.inf]
    with pytest.raises(InputError, match="larger than"):
        table_of(tmp_path, text, max_bytes=8)
