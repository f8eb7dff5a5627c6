"""Whatever the window, a clipping inverter gets just what it takes, at a point of the curve."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.pvsystem import FixedMount

import pvlib_mismatch as pm

CEC = pvlib.pvsystem.retrieve_sam("CECMod")["Jinko_Solar_Co___Ltd_JKM400M_72HL"]
KEYS = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]
SANDIA = pvlib.pvsystem.retrieve_sam("CECInverter")["SMA_America__STP_50_US_41__480V_"]
MODULE = pm.Module(72, half_cut=True, length=2.0, width=1.0)
SITE = pvlib.location.Location(36.1, -79.95, "Etc/GMT+5", 273)
TIMES = pd.date_range("1990-01-20 09:00", "1990-01-20 16:00", freq="30min", tz=SITE.tz)
WEATHER = pd.DataFrame({"dni": 950.0, "dhi": 0.0, "temp_air": 30.0}, TIMES)
BARE = {"iam": np.ones_like, "temperature_model_parameters": {"u0": 1e12, "u1": 0}}
WINDOWS = [(600, 740), (700, 700), (650, 660), (0, 500), (600, 2000)]
# The arrays are far too large, and some windows miss them, on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:Clipping takes", "ignore:The inverter's voltage")


@pytest.mark.parametrize("merge", [0, 0.08])
@pytest.mark.parametrize("window", WINDOWS)
def test_the_clipped_point_is_on_pvlibs_curve_and_at_the_limit(window, merge):
    scene = pm.Scene([pm.Table(MODULE, (0, 0, 1.5), FixedMount(25), 18 * 16)])
    wiring = {"modules_per_string": 18, "strings_per_mppt": 16, "voltage_window": window}
    plant = pm.Plant(scene, CEC, inverter_parameters=SANDIA, **wiring, **BARE)
    result = plant.run(SITE, WEATHER, albedo=0, model="isotropic", merge=merge)
    sun = SITE.get_solarposition(TIMES, temperature=30)
    light = pvlib.irradiance.beam_component(25, 180, sun.apparent_zenith, sun.azimuth, 950)
    diode = pvlib.pvsystem.calcparams_cec(light, 30, **CEC[KEYS].astype(float))
    current = 16 * pvlib.pvsystem.i_from_v(result.voltage / 18, *diode)
    np.testing.assert_allclose(result.dc, result.voltage * current, rtol=1e-3)
    assert result.ac.max() == pytest.approx(SANDIA.Paco, rel=1e-5)
    assert (pvlib.inverter.sandia(result.voltage, 0.9999 * result.dc, SANDIA) < SANDIA.Paco).all()


@pytest.mark.parametrize("window", WINDOWS)
def test_unequally_shaded_mppts_share_the_limit(window):
    plant = pm.Plant.grid(
        MODULE, CEC, FixedMount(25), 6, 1, 18, 3.0, 1.5, voltage_window=window,
        strings_per_mppt=[[0], [1, 5], [2, 3, 4]], mppts_per_inverter=3,
        inverter_parameters={"pdc0": 9000},
    )  # fmt: skip
    result = plant.run(SITE, WEATHER.assign(dhi=120.0))
    assert result.dc.max() == pytest.approx(9000, rel=1e-5)
    assert (result.dc > 8999).sum() > 5
