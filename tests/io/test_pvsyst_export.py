"""PVsyst's hourly results, in the forms that its options and languages give. All are synthetic."""

import pandas as pd
import pytest

from pvlib_mismatch.io.pvsyst import has_results, read_export

ENGLISH = """PVSYST 7.4.8
;File;File date;Description
Project;Synthetic.PRJ;13/06/24 10h05;Synthetic

Simulation:;Hourly values; from 13/06/90; to 13/06/90

date;GlobInc;PR;E_Grid
    ;W/m²;ratio;kW

13/06/90 10:00;650.5;0.8;41.25
13/06/90 11:00;720;0.8;-0.03
"""


def read(folder, text, **options):
    (folder / "run.CSV").write_bytes(text.encode("cp1252"))
    return read_export(folder / "run.CSV", **options)


def changed(*pairs):
    text = ENGLISH
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.mark.parametrize(
    "pairs",
    [
        [],
        [(";", ",")],
        [(";", "\t")],
        [(".", ",")],
        [("kW", "kWh"), ("W/m²", "Wh/m²")],
        [("kW", "W"), ("41.25", "41250"), ("-0.03", "-30")],
        [("kW", "MW"), ("41.25", "0.04125"), ("-0.03", "-0.00003")],
        [("W/m²", "kWh/m²"), ("650.5", "0.6505"), ("720", "0.72")],
        [("W/m²", "W/m?")],
        [("13/06/90", "06/13/90")],
        [("13/06/90", "13.06.1990")],
        [("13/06/90", "1990-06-13")],
        [(":00", "h00")],
        [("date;G", "Datum;G"), ("Hourly values", "Stündliche Werte"), ("Project", "Projekt")],
        [("date;G", "data;G"), ("Hourly values", "Valori orari")],
        [("date;G", "päivä;G")],
        [("date;G", "fecha;hora;G"), ("    ;W", ";;W"), ("90 1", "90;1")],
    ],
)
def test_every_form_gives_the_same_watts(tmp_path, pairs):
    data = read(tmp_path, changed(*pairs)).data
    assert list(data.index) == list(pd.date_range("1990-06-13 10:00", periods=2, freq="h"))
    assert list(data) == ["GlobInc", "E_Grid"]
    assert data.to_numpy().ravel() == pytest.approx([650.5, 41_250, 720, -30])


def test_energy_in_quarter_hours_becomes_power(tmp_path):
    data = read(tmp_path, changed(("kW", "kWh"), ("11:00", "10:15"))).data
    assert data.iloc[0].tolist() == pytest.approx([650.5, 165_000])


def test_one_variable_is_enough(tmp_path):
    text = "date;E_Grid\n;kW\n13/06/90 10:00;1,5\n13/06/90 11:00;2\n"
    assert read(tmp_path, text).data["E_Grid"].tolist() == [1500, 2000]


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([("13/06/90 10:00", "13/06/90"), ("13/06/90 11:00", "14/06/90")], "days or months"),
        ([("13/06/90 10:00", "January"), ("13/06/90 11:00", "February")], "days or months"),
        ([("10:00", "00:00"), ("13/06/90 11:00", "14/06/90 00:00")], "24 hours apart"),
        ([("11:00", "10:00")], "row 11: the time .* comes twice"),
        ([("kW", "")], "E_Grid has no unit"),
        ([("kW", "kVA")], "unknown unit 'kVA'"),
        ([("41.25", "many")], "row 10: E_Grid is 'many'"),
        ([("13/06/90", "12/06/90")], "dayfirst"),
        ([("GlobInc", "GlobHor"), ("E_Grid", "Other")], "no results"),
        ([("GlobInc", "Light"), ("E_Grid", "Other")], "short names"),
    ],
)
def test_what_cannot_be_compared_is_refused_by_name(tmp_path, pairs, message):
    with pytest.raises(ValueError, match=f"run.CSV.*{message}"):
        read(tmp_path, changed(*pairs))


def test_weather_alone_is_not_taken_for_results():
    assert has_results(ENGLISH)
    assert not has_results("date;GlobHor;DiffHor;T_Amb;GlobInc")
