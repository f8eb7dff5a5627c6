from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from pvlib_mismatch.io.voltage_log import read_voltage_log
from pvlib_mismatch.losses.voltages import voltage_study

ZONE = "Europe/Madrid"


def read(tmp_path, content, **options):
    text = content if isinstance(content, str) else content.to_csv(index=False)
    (tmp_path / "v.csv").write_text(text, "utf-8")
    return read_voltage_log(tmp_path / "v.csv", **options)


def logged(day, offsets=False):
    times = pd.date_range(day, periods=30, freq="15min", tz=ZONE)
    rise = np.arange(30) / 8
    table = {"time": times if offsets else times.tz_localize(None), "poa_global": 500}
    return times, pd.DataFrame(table | {"V1": 40 + rise, "V2": 41 + rise})


def long(wide):
    rows = wide.melt(["time", "poa_global"], var_name="module", value_name="voltage")
    return rows.assign(module=rows["module"].str[1:])


def test_sample():
    sample = files("pvlib_mismatch") / "data" / "synthetic_voltage_log.csv"
    log, plain = read_voltage_log(sample), pd.read_csv(sample, index_col=0, parse_dates=True)
    assert (log.index == plain.index).all()
    assert log[plain.columns].to_numpy(float) == pytest.approx(plain.to_numpy(float))
    assert log["shaded"].dtype == bool
    assert log.attrs == {"dead": [], "ignored": []}


@pytest.mark.parametrize("day", ["2023-03-26", "2023-10-29"])
@pytest.mark.parametrize("offsets", [False, True])
@pytest.mark.parametrize(
    "arrange",
    [
        lambda wide: wide,
        lambda wide: wide[::-1],
        lambda wide: wide.sort_values("time", kind="stable"),
        long,
        lambda wide: long(wide).sort_values("time", kind="stable"),
    ],
)
def test_daylight_saving(tmp_path, day, offsets, arrange):
    times, wide = logged(day, offsets)
    log = read(tmp_path, arrange(wide), tz=None if offsets else ZONE)
    assert log.index.tz_convert("UTC").tolist() == times.tz_convert("UTC").tolist()
    assert log["voltage 2"].tolist() == wide["V2"].tolist()


def test_doubtful_times_are_never_merged(tmp_path):
    wide = logged("2023-10-29")[1]
    with pytest.raises(ValueError, match=r"row 14.*repeats row 10.*tz="):
        read(tmp_path, wide)
    with pytest.warns(UserWarning, match="comes twice"):
        read(tmp_path, wide.drop_duplicates("time"), tz=ZONE)
    steady = "time,G,V1,V2\n2023-03-26 02:30,0,0,0\n"
    with pytest.raises(ValueError, match=r"row 2.*does not exist"):
        read(tmp_path, steady, tz=ZONE)
    assert read(tmp_path, steady, tz="UTC+01:00").index[0] == pd.Timestamp("2023-03-26 01:30Z")


def test_gaps_and_dead_channels(tmp_path):
    wide = logged("2023-06-01")[1].assign(V3=0.0, V4=np.nan, V5=39.0)
    wide.loc[3, "V1"], wide.loc[4, "V1"] = np.nan, -9999
    for table in (wide, long(wide).drop(index=3)):
        log = read(tmp_path, table)
        assert log.attrs["dead"] == ["3", "4", "5"]
        assert np.flatnonzero(log["voltage 1"].isna()).tolist() == [3, 4]
        assert log["voltage 2"].notna().all()


def test_headings(tmp_path):
    log = read(
        tmp_path,
        "Date;Time;POA (kW/m²);M1 (mV);M2 voltage;T_M1;Vstring (V);Tamb (°C);Covered\n"
        "01.02.2024;12:00;0,8;40100;40,2;35;800;20;yes\n",
    )
    assert log.loc["2024-02-01 12:00"].to_dict() == pytest.approx(
        {
            "voltage M1": 40.1,
            "voltage M2": 40.2,
            "poa_global": 800,
            "temperature M1": 35,
            "covered": True,
        }
    )
    assert log.attrs["ignored"] == ["Vstring", "Tamb"]


def test_chosen_headings(tmp_path):
    columns = {"time": "when", "poa_global": "pyr", "voltage a": "ch1", "voltage b": "ch2"}
    log = read(tmp_path, "when,G,pyr,ch1,ch2\n2024-02-01 12:00,1,800,40,41\n", columns=columns)
    assert log.iloc[0].to_dict() == {"voltage a": 40, "voltage b": 41, "poa_global": 800}


def test_channels_logged_moments_apart(tmp_path):
    wide = logged("2023-06-01")[1]
    rows = wide.melt("time", var_name="channel")
    rows["time"] += pd.to_timedelta(rows.index // 30, "s")
    with pytest.raises(ValueError, match="round_to"):
        read(tmp_path, rows)
    log = read(tmp_path, rows, round_to="15min")
    assert log.to_numpy().tolist() == wide[["V1", "V2", "poa_global"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("module", "inlet", "outlet"),
    [
        ("ID", "Vmod", "Vopt"),
        ("Optimizer", "Vin (V)", "Vout (V)"),
        ("Serial number", "Panel voltage", "Optimizer voltage"),
        ("Optimiser ID", "Input voltage [V]", "Output voltage [V]"),
    ],
)
def test_long_optimiser_export_gives_the_input_side(tmp_path, module, inlet, outlet):
    log = read(
        tmp_path,
        f"Date,Time,{module},Inverter,Uptime,{inlet},{outlet},Imod,Eday,Temp,POA\n"
        "2021-06-01,12:00:00,01,7,5,33,40,8,1,40,900\n"
        "2021-06-01,12:00:00,02,7,5,34,40,8,1,41,900\n",
    )
    assert log.filter(like="voltage").iloc[0].to_dict() == {"voltage 01": 33, "voltage 02": 34}
    assert log.attrs["optimisers"]


@pytest.mark.parametrize(
    ("inlet", "outlet"),
    [
        ("{}_Vin", "{}_Vout"),
        ("{}_Vin (V)", "{}_Vout (V)"),
        ("V_in_{}", "V_out_{}"),
        ("{} input voltage", "{} output voltage"),
        ("{} voltage", "{} Optimizer Voltage (V)"),
    ],
)
def test_wide_optimiser_export_gives_the_input_side(tmp_path, inlet, outlet):
    names = [form.format(m) for m in ("LMU_A1", "LMU_A2") for form in (inlet, "{}_Temp", outlet)]
    log = read(tmp_path, f"TimeStamp,{','.join(names)},POA\n1622548800,33,40,30,34,41,31,900\n")
    assert log.iloc[0].to_dict() == {
        "voltage LMU_A1": 33,
        "voltage LMU_A2": 34,
        "poa_global": 900,
        "temperature LMU_A1": 40,
        "temperature LMU_A2": 41,
    }
    assert "optimisers" in voltage_study(log).notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "time,POA,A_Vout (V),B_Vout (V)\n2021-06-01 12:00,900,30,31\n",
        "time,POA,ID,Vopt (V)\n2021-06-01 12:00,900,A,30\n2021-06-01 12:00,900,B,31\n",
    ],
)
def test_optimisers_outputs_alone_are_refused(tmp_path, text):
    with pytest.raises(ValueError, match="is an optimiser's output"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "time,POA,Name,Vin,V1,V2\n2021-06-01 12:00,900,x,12,30,31\n",
        "time,POA,ID,Vin,V\n2021-06-01 12:00,900,1,12,30\n2021-06-01 12:00,900,2,12,31\n",
    ],
)
def test_a_loggers_supply_is_no_module(tmp_path, text):
    log = read(tmp_path, text)
    assert log.iloc[0].to_dict() == {"voltage 1": 30, "voltage 2": 31, "poa_global": 900}
