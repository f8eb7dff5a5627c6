"""Deline's fit beside the exact rear mismatch, over a tracker year. Prints a Markdown table."""

import pvlib
from pvlib.modelchain import ModelChain
from pvlib.pvsystem import Array, PVSystem, SingleAxisTrackerMount, retrieve_sam

import pvlib_mismatch as pm
from benchmarks.greensboro import greensboro
from pvlib_mismatch.chain import RearMismatch

SITE = pvlib.location.Location(36.1, -79.95, "Etc/GMT+5", 273)
PARAMETERS = retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6X_300M"]
OPTIONS = {"aoi_model": "no_loss", "spectral_model": "no_loss"}


def compare(rows, weather, sun):
    """Yearly losses, and Deline's hourly error weighted by power."""
    mount = SingleAxisTrackerMount(axis_azimuth=180, max_angle=55, gcr=rows.gcr)
    array = Array(
        mount,
        albedo=0.25,
        module_parameters=PARAMETERS,
        temperature_model_parameters={"u_c": 29, "u_v": 0},
    )
    system = PVSystem([array], inverter_parameters={"pdc0": 400})
    light = rows.irradiance(mount, sun, weather, 0.25)
    total = light.front.mean(axis=1) + rows.module.bifaciality * light.back.mean(axis=1)
    data = weather[["temp_air", "wind_speed"]].assign(effective_irradiance=total)

    def table(rear, method, front=None):
        hook = RearMismatch(rear, method, rows=rows, front=front)
        chain = ModelChain(system, SITE, losses_model=hook, **OPTIONS)
        return pm.loss_table(chain.run_model_from_effective_irradiance(data))

    exact, deline = table(light.back, "exact"), table(light.back, "deline")
    apart = (deline.power - exact.power)["rear_mismatch"].abs().sum()
    whole = pm.MismatchChain(system, SITE, rows, **OPTIONS).run_model(weather)
    return (
        exact.total,
        deline.total,
        apart / exact.power["reference"].sum(),
        table(light.back, "exact", light.front).total,
        table(light.back.mean(axis=1), "exact").total,
        pm.loss_table(whole).energy_weighted["rear_mismatch"],
    )


def main():
    weather = greensboro()[2]
    sun = SITE.get_solarposition(weather.index)
    names = "Exact | Deline | Hourly error | Both faces | Mean only | `MismatchChain`"
    print(f"| Cells | Tube | {names} |")
    print("| --- " * 8 + "|")
    for half_cut in (False, True):
        module = pm.Module(72, half_cut=half_cut, length=2.0, width=1.0, bifaciality=0.7)
        for tube in (0.0, 0.13):
            rows = pm.Rows(module, pitch=5.5, height=1.5, torque_tube=tube, axis_offset=0.13)
            cells = ["half-cut" if half_cut else "full", f"{tube} m" if tube else "none"]
            cells += [f"{100 * loss:.3f} %" for loss in compare(rows, weather, sun)]
            print("|", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
