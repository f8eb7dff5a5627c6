"""Faults put into pvlib's typical years must be named, once, and sound weather must pass."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.modelchain import ModelChain

import pvlib_mismatch as pm
from pvlib_mismatch.light.inputs import conditions


def year(name):
    data, meta = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / name, 1990)
    site = pvlib.location.Location(meta["latitude"], meta["longitude"])
    data = data[["ghi", "dni", "dhi", "temp_air"]].astype(float).shift(freq="-30min")
    return site, data, site.get_solarposition(data.index)


YEARS = [year("723170TYA.CSV"), year("703165TY.csv")]
LIGHT = ["ghi", "dni", "dhi"]


def told(function, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", pm.MismatchWarning)
        function(*arguments)
    return [str(each.message) for each in caught]


def checked(sun, weather):
    return told(conditions, sun, weather, 0.2, "isotropic")


def swapped(one, other):
    return lambda w: w.rename(columns={one: other, other: one})


FAULTS = [
    (lambda w: w.assign(dni=0.0), "DNI is likely at fault"),
    (lambda w: w.assign(dni=np.nan), "DNI is empty"),
    (lambda w: w.assign(dhi=0.0), "DHI is likely at fault"),
    (lambda w: w.assign(ghi=0.0), "GHI is likely at fault"),
    (lambda w: w.assign(dni=w.dni.mask(w.index.month == 7, 0)), "DNI is likely at fault"),
    (lambda w: w.assign(dni=w.ghi - w.dhi), "beam on the horizontal"),
    (lambda w: w.assign(dni=w.dni / 1000), "DNI is likely at fault"),
    (lambda w: w.assign(dhi=w.dhi / 2), "DHI is likely at fault: it is 0.5 times"),
    (swapped("dni", "dhi"), "DNI and DHI are likely swapped"),
    (swapped("ghi", "dhi"), "GHI and DHI are likely swapped"),
    (swapped("ghi", "dni"), "GHI and DNI are likely swapped"),
    (lambda w: w[LIGHT] / 1000, "kW/m²"),
    (lambda w: w[LIGHT] * 0.0036, "MJ/m²"),
    (lambda w: w[LIGHT] / 2, "Wh/m² per step"),
    (lambda w: (w[LIGHT] * 3.6).clip(upper=3000), "kJ/m²"),
    (lambda w: w.shift(5), "time zone"),
    (lambda w: w.shift(12), "time zone"),
    (lambda w: w.assign(temp_air=w.temp_air + 273.15), "kelvin"),
    (lambda w: w.assign(temp_air=w.temp_air * 1.8 + 32), "°F"),
    (lambda w: w[["dhi"]].assign(dni=0.0), "DNI is likely at fault"),
    (lambda w: w[["dni"]].assign(dhi=0.0), "DHI is likely at fault"),
    (lambda w: w[["dhi"]].assign(dni=w.ghi - w.dhi), "beam on the horizontal"),
    (lambda w: swapped("dni", "dhi")(w[["dni", "dhi"]]), "swapped"),
]


@pytest.mark.parametrize(("fault", "words"), FAULTS)
@pytest.mark.parametrize("place", [0, 1])
def test_fault_is_named(place, fault, words):
    _, weather, sun = YEARS[place]
    (message,) = checked(sun, fault(weather))
    assert words in message


def test_wrong_hemisphere():
    site, weather, _ = YEARS[0]
    sun = pvlib.solarposition.get_solarposition(weather.index, -site.latitude, site.longitude)
    (message,) = checked(sun, weather)
    assert "latitude's sign" in message


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize("late", ["0min", "30min"])
def test_no_stretch_of_a_real_year_warns(place, late):
    site, weather, _ = YEARS[place]
    weather = weather.shift(freq=late)  # pvlib's users often keep the stamps at the hour's end
    sun = site.get_solarposition(weather.index)
    for days in (1, 4, 30, 365):
        for start in range(0, 8760, 24 * max(days, 3)):
            part = slice(start, start + 24 * days)
            assert not checked(sun.iloc[part], weather.iloc[part]), (days, start)


def test_made_up_light_draws_no_warning():
    _, weather, sun = YEARS[0]
    assert not checked(sun, {"dni": 800.0, "dhi": 0.0})
    assert not checked(sun[:48], weather[:48][["dni"]].assign(dhi=0.0))
    assert not checked(sun[:48], pd.DataFrame(500.0, sun.index[:48], LIGHT))


def test_each_entry_warns_once():
    site, weather, sun = YEARS[0]
    weather, sun = weather[4000:4072].assign(dni=0.0), sun[4000:4072]
    rows = pm.Rows(pm.Module(72, length=2.0, width=1.0), gcr=0.5, height=1.5)
    parameters = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6X_300M"]
    array = pvlib.pvsystem.Array(
        pvlib.pvsystem.FixedMount(30, 180),
        module_parameters=parameters,
        temperature_model_parameters={"u_c": 29, "u_v": 0},
    )
    system = pvlib.pvsystem.PVSystem([array, array], inverter_parameters={"pdc0": 600})
    chain = ModelChain(system, site, aoi_model="physical", losses_model=pm.RowShading(rows))
    for messages in (
        told(rows.irradiance, (30, 180), sun, weather),
        told(chain.run_model, weather),
    ):
        assert sum("DNI is likely at fault" in message for message in messages) == 1
