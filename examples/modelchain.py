"""Row shade in a stock ModelChain: python examples/modelchain.py."""

from importlib.resources import files

import pvlib

import pvlib_mismatch as pm

tmy = files("pvlib") / "data/723170TYA.CSV"
weather, meta = pvlib.iotools.read_tmy3(tmy, coerce_year=1990)
weather = weather[["ghi", "dni", "dhi", "temp_air", "wind_speed"]]
weather = weather.shift(freq="-30min")  # TMY3 stamps the end of each hour
site = pvlib.location.Location.from_tmy(meta)

parameters = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6U_345M"]
inverter = pvlib.pvsystem.retrieve_sam("CECInverter")["SMA_America__STP_50_US_41__480V_"]
system = pvlib.pvsystem.PVSystem(
    surface_tilt=25,
    surface_azimuth=180,
    module_parameters=parameters,
    inverter_parameters=inverter,
    temperature_model_parameters={"u_c": 29, "u_v": 0},
    modules_per_string=18,
    strings_per_inverter=10,
)

rows = pm.Rows(pm.Module.from_cec(parameters), pitch=6.5, height=1.6, modules_high=2)
losses = pm.Losses(pm.RowShading(rows), pm.ModuleSpread(power_tolerance=0.03))
chain = pvlib.modelchain.ModelChain(system, site, aoi_model="physical", losses_model=losses)
chain.run_model(weather)

print(pm.loss_table(chain))
print(f"AC energy: {chain.results.ac.sum() / 1e6:.1f} MWh")
