"""Plans of strings, MPPTs and inverters."""

import re

import pytest
from pvlib.pvsystem import FixedMount

import pvlib_mismatch as pm
from pvlib_mismatch.io.stringing_plan import read_plan

PLAN = """inverter,mppt,string,position,table,tier,column
West,1,a,2,0,0,0
West,1,a,1,North,1,2
West,2,a,1,0,1,1
East,1,'=b,1,1,0,0
"""


def tables(*names):
    module = pm.Module(72, length=2, width=1)
    return [
        pm.Table(module, (0, 9 * k, 2), FixedMount(20), 3, modules_high=2, name=name)
        for k, name in enumerate(names)
    ]


def read(folder, text, names=("South", "North")):
    (file := folder / "plan.csv").write_text(text, encoding="utf-8")
    return read_plan(file, tables(*names))


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_labels_count_within_their_parent_and_positions_give_the_order(tmp_path, separator):
    found = read(tmp_path, PLAN.replace(",", separator))
    assert found == {
        "strings": [[(1, 1, 2), (0, 0, 0)], [(0, 1, 1)], [(1, 0, 0)]],
        "strings_per_mppt": [[0], [1], [2]],
        "mppts_per_inverter": [[0, 1], [2]],
    }
    assert found["strings"].labels == ("a", "a", "=b")
    assert found["mppts_per_inverter"].labels == ("West", "East")


def test_without_positions_rows_give_the_order_and_numbered_strings_keep_their_numbers(tmp_path):
    found = read(tmp_path, "string,table,tier,column\n10,0,0,2\n9,1,0,0\n10,0,0,1\n")
    assert found == {"strings": [[(1, 0, 0)], [(0, 0, 2), (0, 0, 1)]]}


def test_a_total_is_dropped_but_not_a_string_that_is_named_like_one(tmp_path):
    with pytest.warns(UserWarning, match="'MAX 1' is read as data"):
        found = read(tmp_path, "string,table,tier,column\na,0.0,0,0\nMAX 1,0,0,1\nTotal,0,0,1\n")
    assert found["strings"].labels == ("a", "MAX 1")


def test_tables_named_by_digits_are_not_taken_for_numbers(tmp_path):
    with pytest.raises(ValueError, match="row 2: table 1 could be a number or a name"):
        read(tmp_path, "string,table,tier,column\na,1,0,0\n", ("1", "2"))
    found = read(tmp_path, "string,table_name,tier,column\na,1,0,0\n", ("1", "2"))
    assert found["strings"] == [[(0, 0, 0)]]
    with pytest.raises(ValueError, match="row 2: table 1 is not named '1'"):
        read(tmp_path, "string,table,table_name,tier,column\na,1,1,0,0\n", ("1", "2"))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("East,1,c,1,0,0,0", "this module is already wired in row 2"),
        ("East,1,c,1,2,0,0", "there is no table 2"),
        ("East,1,c,1,Nord,0,0", "there is no table 'Nord'"),
        ("East,1,c,1,,0,0", "table is empty"),
        ("East,1,c,1,1,2,0", "table 1 has no tier 2"),
        ("East,1,c,1,1,0,3", "table 1 has no column 3"),
        ("East,1,c,1,1,0,1.5", "column is '1.5', not a whole number"),
        ("East,1,c,1,1,,", "tier is '', not a whole number"),
        ("East,1,,1,1,0,1", "string is empty"),
        ("West,1,a,2,1,0,1", "string 'a' has position 2 twice"),
        ("East,2,=b,2,1,0,1", "string '=b' lies on two MPPTs"),
    ],
)
def test_errors_name_the_file_and_the_row(tmp_path, row, message):
    with pytest.raises(ValueError, match=re.escape(f"plan.csv, row 6: {message}")):
        read(tmp_path, PLAN + row)
