"""Synthetic clear-sky files in each format must give back the sky they were made from."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from pvlib_mismatch.io.weather import read_weather

SITE = pvlib.location.Location(45, 8, "Etc/GMT-1", 250)
BUNDLED = Path(pvlib.__file__).parent / "data"
HALF = pd.Timedelta(minutes=30)
PLAIN = {"label": "end", "tz": "UTC+01:00", "location": SITE}


def sky(start="2021-06-01 00:30+01:00", periods=72, freq="h"):
    times = pd.date_range(start, periods=periods, freq=freq)
    light = SITE.get_clearsky(times, linke_turbidity=3)[["ghi", "dni", "dhi"]]
    return light.round(1).assign(temp_air=12.5, wind_speed=2.5)


def lines(data, stamp, separator=","):
    return "".join(separator.join([stamp(t), *map(str, v)]) + "\n" for t, *v in data.itertuples())


def epw(data, source="Synthetic", comment=""):
    head = f"LOCATION,Here,-,-,{source},unknown,45,8,1,250\nDESIGN CONDITIONS,0\n"
    head += "TYPICAL/EXTREME PERIODS,0\nGROUND TEMPERATURES,0\nHOLIDAYS/DAYLIGHT SAVING,No,0,0,0\n"
    head += f"COMMENTS 1,\nCOMMENTS 2,{comment}\nDATA PERIODS,1,1,Data,Sunday,1/1,12/31\n"
    return head + "".join(
        f"{t.year},{t.month},{t.day},{t.hour + 1},0,?,{air},{'0,' * 6}{g},{b},{d},{'0,' * 5}{wind},"
        f"{'0,' * 10}999,0,0\n"
        for t, g, b, d, air, wind in data.itertuples()
    )


def samples(data):
    return {
        "epw": epw(data),
        "tmy3": '1,"Here",XX,1.0,45,8,250\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),'
        "DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),Wspd (m/s)\n"
        + lines(data, lambda t: f"{t:%m/%d/%Y},{t.hour + 1:02}:00"),
        "nsrdb": "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
        "NSRDB,1,45,8,1,250,1\nYear,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed\n"
        + lines(data, lambda t: f"{t:%Y,%m,%d,%H,%M}"),
        "solaranywhere": '0,Here,NA,1,45,8,250,"Averaging Method: End of Period / A, B"\n'
        "ObservationTime(LST),Global Horizontal Irradiance (GHI) W/m2,Direct Normal Irradiance "
        "(DNI) W/m2,Diffuse Horizontal Irradiance (DIF) W/m2,AmbientTemperature (deg C),"
        "WindSpeed (m/s)\n" + lines(data, lambda t: f"{t + HALF:%m/%d/%Y %H:%M}"),
        "solargis": "#File type: Solargis_TS60\n#Latitude: 45.0\n#Longitude: 8.0\n"
        "#Elevation: 250.0 m a.s.l.\n#Time - Time reference UTC+1, time step 60 min\n#Data:\n"
        "Date;Time;GHI;DNI;DIF;TEMP;WS\n" + lines(data, lambda t: f"{t:%d.%m.%Y;%H:%M}", ";"),
        "csv": "time,GHI (W/m²),DNI,DHI,T_amb (°C),Wind speed [m/s]\n"
        + lines(data, lambda t: f"{t + HALF:%Y-%m-%d %H:%M}"),
    }


SKY = sky()
SAMPLES = samples(SKY)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "weather.txt").write_text(text, encoding=encoding)
        return read_weather(tmp_path / "weather.txt", **options)

    return read


def same(weather, truth):
    assert list(weather.data) == list(truth)
    assert (weather.data.index == truth.index).all()
    np.testing.assert_allclose(weather.data, truth, atol=1e-6)
    assert (weather.location.latitude, weather.location.longitude) == (45, 8)


@pytest.mark.parametrize("name", SAMPLES)
def test_format_clean_and_resaved(read, name):
    text, options = SAMPLES[name], PLAIN if name == "csv" else {}
    same(read(text, **options), SKY)
    if name != "solargis":
        text = text.replace(",", ";").replace(".", ",")
    same(read(text.replace("\n", "\r\n\r\n"), "utf-16", **options), SKY)


@pytest.mark.parametrize("name", SAMPLES)
def test_missing_code_and_bad_cell(read, name):
    options = PLAIN if name == "csv" else {}
    coded, truth = SKY.copy(), SKY.copy()
    coded.iloc[12, 1] = {"epw": 9999, "tmy3": -9900, "solargis": -9}.get(name, -999)
    truth.iloc[12, 1] = np.nan
    same(read(samples(coded)[name], **options), truth)
    with pytest.raises(ValueError, match=r"row \d+: .*'1x'"):
        read(SAMPLES[name].replace("12.5", "1x", 1), **options)


@pytest.mark.parametrize("kind", ["csv", "json", "epw"])
def test_pvgis_offset_and_utc(read, kind):
    truth = sky("2021-01-01 00:12Z", 8760)
    names = ["time(UTC)", "G(h)", "Gb(n)", "Gd(h)", "T2m", "WS10m"]
    body = lines(truth, lambda t: f"{t:%Y%m%d:%H}00")
    if kind == "csv":
        text = "Latitude (decimal degrees): 45.000\nLongitude (decimal degrees): 8.000\n"
        text += "Elevation (m): 250\nIrradiance Time Offset (h): 0.2\nmonth,year\n1,2021\n"
        text += ",".join(names) + f"\n{body}\nT2m: air temperature\nPVGIS (c) 2001-2025\n"
    elif kind == "json":
        site = {"latitude": 45, "longitude": 8, "elevation": 250, "irradiance_time_offset": 0.2}
        hours = [dict(zip(names, row.split(","), strict=True)) for row in body.split()]
        outputs = {"months_selected": [], "tmy_hourly": hours}
        text = json.dumps(
            {"inputs": {"location": site}, "outputs": outputs, "meta": {"inputs": {}}}
        )
    else:
        text = epw(truth, "ECMWF/ERA", "Irradiance Time Offset (h):-0.8")
    same(read(text), truth)


@pytest.mark.parametrize(("name", "albedo"), [("723170TYA.CSV", False), ("703165TY.csv", True)])
def test_bundled_years(read, name, albedo):
    weather = read_weather(BUNDLED / name)
    data, reference = weather.data, pvlib.iotools.read_tmy3(BUNDLED / name, coerce_year=1990)[0]
    assert (data.index == pd.date_range(reference.index[0] - HALF, periods=8760, freq="h")).all()
    np.testing.assert_array_equal(data["ghi"], reference["ghi"])
    assert ("albedo" in data) == albedo
    text = data[["ghi"]].to_csv()
    read(text, label="middle", location=weather.location)
    for label, words in (("start", "late.*half an interval"), ("end", "early.*half an interval")):
        with pytest.warns(UserWarning, match=words):
            read(text, label=label, location=weather.location)


def test_clock_shifts(read):
    with pytest.warns(UserWarning, match="60 minutes late"):
        read(SAMPLES["csv"], **PLAIN | {"tz": "UTC"})
    same(read(SAMPLES["csv"], **PLAIN | {"tz": "UTC"}, shift_minutes=-60), SKY)
    with pytest.warns(UserWarning, match="half an interval"):
        read(sky(freq="15min", periods=300).to_csv(), label="start", location=SITE)
    summer = sky("2021-01-01 00:30+01:00", 8760).tz_convert("Europe/Rome").tz_localize(None)
    same_hour = summer.index.duplicated()
    with pytest.warns(UserWarning, match="daylight saving"):
        read(summer[~same_hour].to_csv(), **PLAIN | {"label": "middle"})


def test_plain_table_must_state_its_clock(read):
    with pytest.raises(ValueError, match=r"label=.*tz=.*location"):
        read(SAMPLES["csv"])


def test_units_and_workbook(tmp_path):
    truth = sky(freq="30min")
    table = truth * [0.5, 1e-3, 1, 1.8, 3.6] + [0, 0, 0, 32, 0]
    table.columns = ["GHI (Wh/m2)", "DNI [kW/m²]", "DiffHor", "Temp (°F)", "Wind (km/h)"]
    table.tz_localize(None).to_excel(tmp_path / "a.xlsx", index_label="Date")
    same(read_weather(tmp_path / "a.xlsx", **PLAIN | {"label": "middle"}), truth)


@pytest.mark.parametrize("columns", [["ghi"], ["ghi", "dhi"], ["ghi", "dni"], ["dni", "dhi"]])
def test_derived_components_close_and_keep_gaps(read, columns):
    weather = read(SKY[columns].drop(SKY.index[12]).to_csv(), label="middle", location=SITE)
    data = weather.data
    assert data.index[data["dni"].isna()].tolist() == [SKY.index[12]]
    beam = data["dni"] * pvlib.tools.cosd(SITE.get_solarposition(data.index)["zenith"])
    assert (beam + data["dhi"] - SKY["ghi"]).abs().max() < 3
    assert any("Erbs" in note for note in weather.notes) == (columns == ["ghi"])


def test_solargis_typical_year_counts_days(read):
    truth = sky("1990-06-01 00:30+01:00")
    text = SAMPLES["solargis"].split("Date;")[0] + "Day;Time;GHI;DNI;DIF;TEMP;WS\n"
    same(read(text + lines(truth, lambda t: f"{t:%j;%H:%M}", ";")), truth)


def test_units_row_and_totals_in_a_vendor_file(read):
    text = SAMPLES["nsrdb"].replace("Speed\n", "Speed\n,,,,,W/m2,W/m2,W/m2,C,m/s\n")
    same(read(text + "Total,,,,,1,2,3,4,5\n"), SKY)


def test_unrecognised_temperature_is_reported(read):
    with pytest.warns(UserWarning, match="no air temperature"):
        read(SAMPLES["tmy3"].replace("Dry-bulb", "Luft"))
    notes = read(SAMPLES["csv"].replace("T_amb", "Luft"), **PLAIN).notes
    assert any(note.endswith("are not used: Luft.") for note in notes)


def test_an_epw_files_snow_depth_is_kept_on_request(tmp_path):
    times = pd.date_range("2021-01-01", periods=3, freq="h")
    dark = pd.DataFrame([[0, 0, 0, -3, 1]] * 3, times, list("abcde"))
    rows = [line.split(",") for line in epw(dark).splitlines()]
    for row, depth in zip(rows[-3:], ("12", "999", "?"), strict=True):
        row[30] = depth
    (file := tmp_path / "a.epw").write_text("\n".join(map(",".join, rows)))
    assert "snow_depth" not in read_weather(file).data
    depth = read_weather(file, snow=True).data["snow_depth"]
    assert depth.iloc[0] == 12 and depth.iloc[1:].isna().all()
