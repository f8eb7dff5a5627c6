import warnings

import numpy as np
import pvlib
import pytest

from pvlib_mismatch import MismatchWarning, Module
from pvlib_mismatch.module.plausible import check_parameters
from pvlib_mismatch.plausibility.findings import report


@pytest.fixture(scope="module")
def cec():
    return pvlib.pvsystem.retrieve_sam("CECMod")


def test_shape_counts_half_cells():
    assert Module(72).shape == (12, 6)
    assert Module(72, half_cut=True).shape == (24, 6)
    assert Module(96, columns=8, bypass_diodes=[2, 4, 2]).bypass_diodes == (2, 4, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"columns": 5}, "does not fill"),
        ({"bypass_diodes": 4}, "list the columns"),
        ({"bypass_diodes": (2, 2)}, "guards 4 columns"),
        ({"bifaciality": 70}, "not a percentage"),
        ({"length": 2278}, "in metres"),
        ({"half_cut": "no"}, "True or False"),
        ({"bypass_voltage": np.nan}, "finite"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Module(72, **arguments)


@pytest.mark.parametrize(
    ("name", "shape", "diodes", "half_cut"),
    [
        ("Canadian_Solar_Inc__CS6U_330P", (12, 6), 3, False),
        ("Canadian_Solar_Inc__CS3U_350P", (24, 6), 3, True),  # N_s = 72
        ("Hanwha_Q_Cells_Q_PEAK_DUO_L_G5_2_380", (24, 6), 3, True),  # N_s = 144
        ("Trina_Solar_TSM_385DE14H_II_", (24, 6), 3, True),  # N_s = 48
        ("SunPower_SPR_X21_345", (12, 8), (2, 4, 2), False),
        ("Sunpreme_Inc__SNPM_GxB_360", (12, 6), 3, False),  # wafers filed as thin film
        ("First_Solar__Inc__FS_6420", (1, 264), 0, False),
        ("First_Solar__Inc__FS_4122A_3", (108, 1), 0, False),
    ],
)
def test_layouts_of_known_products(name, shape, diodes, half_cut):
    module = Module.from_cec(name)
    assert (module.shape, module.bypass_diodes, module.half_cut) == (shape, diodes, half_cut)


@pytest.mark.parametrize(
    ("entry", "kind", "shape"),
    [
        ("SunPower_SPR_P19_410_COM", "shingled", (81, 1)),
        ("Seraphim_Energy_Group_Inc__SEG_E11B_285", "shingled", (68, 1)),  # by its N_s of 340
        ({"N_s": 216, "V_oc_ref": 49.0, "Length": 2.0, "Width": 1.0}, "third-cut", (24, 6)),
    ],
)
def test_a_wiring_that_the_database_cannot_tell_warns_unless_it_is_stated(entry, kind, shape):
    with pytest.warns(MismatchWarning, match=f"looks {kind}.*diode and branch"):
        module = Module.from_cec(entry)
    assert module.shape == shape
    assert Module.from_cec(entry, bypass_diodes=module.bypass_diodes) == module


@pytest.mark.filterwarnings("ignore:.* looks shingled")
def test_every_entry_gives_a_plausible_module(cec):
    for name, values in zip(cec.columns, cec.to_numpy().T, strict=True):
        entry = dict(zip(cec.index.tolist(), values, strict=True), Name=name)
        module = Module.from_cec(entry)
        assert module.length >= module.width, name
        assert module.bifaciality == (0.7 if entry["Bifacial"] else 0), name
        volts = entry["V_oc_ref"] / module.cells_in_series
        assert 0.45 < volts < (0.79 if "c-Si" in entry["Technology"] else 2.4), name


def test_name_series_and_dict_agree(cec):
    entry = cec["Canadian_Solar_Inc__CS6U_330P"]
    module = Module.from_cec(entry)
    assert module == Module.from_cec(dict(entry))
    assert module == Module.from_cec("canadian solar inc. CS6U-330P")


def test_guesses_follow_overrides(cec):
    listed_144 = cec["Hanwha_Q_Cells_Q_PEAK_DUO_L_G5_2_380"]
    assert Module.from_cec(listed_144, half_cut=True).shape == (24, 6)
    assert Module.from_cec(listed_144, half_cut=False).shape == (12, 6)
    assert Module.from_cec(listed_144, columns=8).bypass_diodes == (2, 4, 2)
    assert Module.from_cec("Canadian_Solar_Inc__CS6U_330P", half_cut=True).shape == (24, 6)


def test_missing_size_comes_from_the_area(cec):
    entry = cec["Canadian_Solar_Inc__CS6U_330P"]
    module = Module.from_cec(entry.drop(["Length", "Width"]))
    assert module.length == pytest.approx(1.96, rel=0.03)
    assert module.width == pytest.approx(0.992, rel=0.03)


def test_bad_entries(cec):
    with pytest.raises(ValueError, match="Canadian_Solar_Inc__CS6U_330P"):
        Module.from_cec("CS6U-330P")
    with pytest.raises(TypeError, match="one column"):
        Module.from_cec(cec)
    with pytest.raises(ValueError, match="N_s"):
        Module.from_cec({"V_oc_ref": 40})


@pytest.mark.parametrize(
    ("cells", "columns", "half_cut", "length", "width"),
    [(72, 6, False, 1.954, 0.986), (54, 6, True, 1.722, 1.134), (72, 12, False, 1.0, 2.0)],
)
def test_swapped_sides_warn(cells, columns, half_cut, length, width):
    Module(cells, columns, half_cut=half_cut, length=length, width=width)
    with pytest.warns(UserWarning, match="look swapped") as caught:
        Module(cells, columns, half_cut=half_cut, length=width, width=length)
    assert caught[0].filename == __file__


def test_no_cec_entry_looks_implausible(cec):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for name, entry in cec.to_dict().items():
            report(check_parameters(Module.from_cec({**entry, "Name": name}), entry))
    assert [str(each.message) for each in caught if "looks shingled" not in str(each.message)] == []
    assert len(caught) < 100  # of 21,000


@pytest.mark.parametrize(
    "parameters",
    [
        {"V_oc_ref": 46, "N_s": 144},
        {"Voco": 46},
        {"v_oc": 46},
        {"I_L_ref": 9, "I_o_ref": 1e-10, "a_ref": 1.85},
        {"I_L_ref": 9, "I_o_ref": 1e-10, "gamma_ref": 1, "cells_in_series": 72},
    ],
)
def test_volts_per_cell_in_every_spelling(parameters):
    report(check_parameters(Module(72), parameters))
    for cells in (36, 144):
        with pytest.warns(UserWarning, match="V per cell"):
            report(check_parameters(Module(cells), parameters))
