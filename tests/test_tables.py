"""CSV as spreadsheets save it."""

import numpy as np
import pytest

from aia_core.errors import InputError, InputWarning
from aia_core.files.tables import escape_formula, read_table, write_table
from aia_core.output.logs import fixed_point

CLEAN = "id,x,y\ncafé,1.5,-2.25\n007,1234.5,3\n"


def read(tmp_path, data):
    path = tmp_path / "table.csv"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    table = read_table(path, ("x", "y"), ("id",), most_rows=10)
    return table.text("id"), table.numbers("x"), table.numbers("y")


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n")),
        CLEAN.replace(",", "\t"),
        "Survey of May;;\n;;\nID;X (m);Y (m)\ncafé;1,5;-2,25\n007;1.234,5;3\n;;\n",
        'y, note, id, x\n\u22122.25, , café, 1.5\n3e0, far, 007, "1,234.5"',
    ],
)
def test_every_way_of_saving_reads_alike(tmp_path, data):
    assert read(tmp_path, data) == (["café", "007"], [1.5, 1234.5], [-2.25, 3])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "no column 'x'"),
        ("id,x,x,y\n", "line 1: the column 'x' is given twice"),
        ("id,x,y\na,1,5,2,5\n", "line 2: 5 cells under 3 headings"),
        ("id,x,y\n\na,#DIV/0!,2\n", "line 3: x '#DIV/0!' is not a number"),
        ('id,x,y\na,"1,234",2\n', "line 2: x '1,234' is ambiguous"),
        (b"PK\x03\x04", "workbook"),
        ("id,x,y\n" + "a,1,2\n" * 11, "limit of 10 rows"),
    ],
)
def test_a_bad_table_names_the_cause(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, data)


def test_a_code_page_is_read_and_named(tmp_path):
    with pytest.warns(InputWarning, match="read as cp1252"):
        assert read(tmp_path, CLEAN.encode("cp1252"))[0] == ["café", "007"]


def test_points_group_thousands_where_the_other_columns_have_decimal_commas(tmp_path):
    assert read(tmp_path, "id;x;y\na;1.500;2,25\nb;750;3")[1] == [1500, 750]
    assert read(tmp_path, "id;x;y\na;1.500;2.25\nb\0\0;750;3")[:2] == (["a", "b"], [1.5, 750])


def test_formulas_are_written_as_text_and_read_back(tmp_path):
    names = ["=1+1", "-a", "@b", "'=c", "'d", "a,b"]
    path = tmp_path / "table.csv"
    write_table(path, ["id", "x"], [[escape_formula(name), 0] for name in names])
    assert path.read_text().splitlines()[1] == "'=1+1,0"
    assert read_table(path, ("id", "x")).text("id") == names


@pytest.mark.parametrize("scale", [1e-7, 1, 1e4, 1e8, 1e12])
def test_numbers_are_written_as_python_formats_them(scale):
    values = np.r_[np.random.default_rng(0).uniform(-scale, scale, 300).round(6), 0, 9.9999996, -10, 0.1]
    written = [row.tobytes().replace(b"\0", b"").decode() for row in fixed_point(values)]
    assert written == [f"{value:.6f}" for value in values]
