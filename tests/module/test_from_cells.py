import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest

import pvlib_mismatch as pm
from pvlib_mismatch.module.module import is_plain
from pvlib_mismatch.module.wiring import topology

ROW, COLUMN = np.indices((24, 6))
QUARTER = pm.Module.from_cells(COLUMN // 2, ROW // 6, length=2.0, width=1.0)


@pytest.mark.parametrize(
    "plain",
    [
        pm.Module(72),
        pm.Module(72, half_cut=True),
        pm.Module(96, columns=8, bypass_diodes=(2, 4, 2), half_cut=True),
        pm.Module(108, columns=1, bypass_diodes=1),
    ],
)
def test_a_plain_wiring_is_the_plain_module(plain):
    diode, branch = topology(plain).diode, topology(plain).branch
    assert pm.Module.from_cells(diode, branch) == plain
    assert pm.Module.from_cells((7 * diode - 3).tolist(), 10.0 * diode + branch) == plain


def test_labels_keep_their_order_where_it_is_not_the_usual_one():
    module = pm.Module.from_cells(-(COLUMN // 2), ROW < 12)
    assert (module.half_cut, module.bypass_diodes, is_plain(module)) == (True, 3, True)
    assert (topology(module).diode[0, 0], topology(module).branch[0, 0]) == (2, 1)


@pytest.mark.parametrize(
    ("diode", "branch"),
    [
        (COLUMN // 2, COLUMN % 2),
        (COLUMN // 2, ROW % 2),
        (COLUMN % 3, ROW // 12),
        (ROW // 8, 0 * ROW),
    ],
)
def test_lookalikes_are_not_taken_for_plain_modules(diode, branch):
    module = pm.Module.from_cells(diode, branch)
    assert not is_plain(module)
    assert not module.half_cut
    assert (topology(module).diode == diode).all()
    assert (topology(module).branch == branch).all()


def test_it_is_a_value():
    assert (QUARTER.shape, QUARTER.cells_in_series, QUARTER.bypass_diodes) == ((24, 6), 36, 3)
    copies = pickle.loads(pickle.dumps(QUARTER)), replace(QUARTER), pm.Module(**asdict(QUARTER))
    assert {QUARTER, *copies} == {QUARTER}
    assert pm.Module.from_cells(COLUMN // 2, ROW % 4, length=2.0, width=1.0) != QUARTER
    assert topology(replace(QUARTER, bifaciality=0.7, bypass_diodes=0)).branches == 4
    assert len(repr(QUARTER)) < 300
    assert "24 by 6 cells, 4 in parallel" in repr(QUARTER)


@pytest.mark.parametrize("change", [{"half_cut": True}, {"columns": 4}, {"bypass_diodes": 2}])
def test_arguments_cannot_contradict_the_cells(change):
    with pytest.raises(ValueError, match=f"{next(iter(change))}=.* contradicts"):
        replace(QUARTER, **change)


@pytest.mark.parametrize(
    ("diode", "branch", "message"),
    [
        (COLUMN // 2 + 5, ROW // 13 + 1, "group 5 .* branch 2 has 22 cells and branch 1 has 26"),
        (COLUMN // 2, (ROW // 12) * (COLUMN < 4), r"group 0 has .*\[0, 1\] and group 2 has \[0\]"),
        (COLUMN / 2, ROW // 12, "row 0, column 1 has diode group 0.5 and branch 0"),
        ([[0, 0]], [[0, None]], "column 1 has diode group 0 and branch None"),
        ([[0, np.nan]], [[0, 0]], "diode group nan"),
        (np.ma.masked_equal(COLUMN, 3), 0 * ROW, "column 3 has diode group None"),
        ([["a"]], [[0]], "diode group 'a'"),
        (COLUMN, ROW.T, r"diode has shape \(24, 6\) and branch has shape \(6, 24\)"),
        ([[0, 0], [0]], [[0, 0], [0, 0]], "diode has 2 cells in row 0, but 1 in row 1"),
        (COLUMN, [0, 1], r"branch must .* shape \(2,\)"),
        ([[]], [[]], "diode must hold"),
    ],
)
def test_a_wrong_wiring_is_named(diode, branch, message):
    with pytest.raises(ValueError, match=message):
        pm.Module.from_cells(diode, branch)


def test_grids_given_the_wrong_way_round_warn():
    with pytest.warns(pm.MismatchWarning, match="look swapped"):
        pm.Module.from_cells(COLUMN.T // 2, ROW.T // 6, length=2.0, width=1.0)


def test_a_database_entry_takes_a_wiring():
    entry = {"N_s": 36, "V_oc_ref": 23.0, "Length": 2.0, "Width": 1.0}
    assert pm.Module.from_cec(entry, diode=COLUMN // 2, branch=ROW // 6) == QUARTER
