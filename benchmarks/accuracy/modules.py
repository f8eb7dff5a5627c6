"""Each module's energy in `PlantResult.modules`, against its voltage times the string's current.

The reference puts every cell of one string in the circuit, under the scene's shade.
"""

import numpy as np
import pandas as pd
import pvlib
import shapely

import pvlib_mismatch as pm
from benchmarks import headline

MOUNT = pvlib.pvsystem.FixedMount(25, 180)
OBSTACLES = {
    "chimney": pm.building(shapely.box(1, -2.6, 1.7, -1.9), 3),
    "tree": pm.tree(shapely.Point(-7, -7).buffer(2.5, 3), 9, trunk_height=2),
    "pole": pm.building(shapely.box(0, -3.15, 0.15, -3), 6),
    "parapet": pm.building(shapely.box(-9, -3.2, 9, -3), 1.3)
    + pm.building(shapely.box(7, -3, 7.2, 3), 1.3),
}


def errors(module, parameters, obstacles, location, weather) -> pd.DataFrame:
    """By module: its energy's error, that of sharing by light alone, and its loss to the best."""
    wide = 12
    scene = pm.Scene([pm.Table(module, (0, 0, 0.7), MOUNT, wide)], obstacles)
    constant = {"u0": 1e9, "u1": 0}  # cells at the air's temperature
    plant = pm.Plant(scene, parameters, iam=np.ones_like, temperature_model_parameters=constant)
    found = plant.run(location, weather.assign(temp_air=25.0), model="isotropic").modules

    sun = location.get_solarposition(weather.index)
    day = (sun["apparent_zenith"] < 90).to_numpy()
    angles = sun["apparent_zenith"][day], sun["azimuth"][day]
    beam = pvlib.irradiance.beam_component(25, 180, *angles, weather["dni"][day]).to_numpy()
    direct = beam[:, None, None, None] * (1 - scene.module_shade(*angles, 0, "cell")[:, 0])
    hours = (weather.index[1] - weather.index[0]) / pd.Timedelta("1h")
    # Each module has the diffuse light that the run found, spread over time as the sky's is.
    diffuse = found["front"].to_numpy() / hours - direct.mean(axis=(2, 3)).sum(axis=0)
    sky = (weather["dhi"] / weather["dhi"].sum()).to_numpy()[day]
    cells = (direct + np.outer(sky, diffuse)[..., None, None])[:, None]
    current = np.asarray(pm.solve(module, parameters, cells, 25)["i_mp"])
    power = pm.module_voltages(module, parameters, cells, 25)[:, 0] * current[:, None]
    light = cells[:, 0].mean(axis=(2, 3)) + 1e-9
    true = power.sum(axis=0)
    by_light = power.sum(axis=1) @ (light / light.sum(axis=1, keepdims=True))
    shared = found["energy"] / found["energy"].sum() * true.sum()
    return pd.DataFrame(
        {"error": shared / true - 1, "by_light": by_light / true - 1, "loss": 1 - true / true.max()}
    )


def main() -> None:
    location, weather = headline.year("1h")
    parameters = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6X_300M"]
    print("cells, obstacle: worst module's loss; error, rms and worst; worst if shared by light")
    for kind, half_cut in ("full", False), ("half-cut", True):
        module = pm.Module(72, half_cut=half_cut, length=2.0, width=1.0)
        for name, obstacles in OBSTACLES.items():
            found = errors(module, parameters, obstacles, location, weather.iloc[::5])
            worst, rms = found.abs().max(), np.sqrt((found["error"] ** 2).mean())
            print(
                f"{kind}, {name}: {worst['loss']:.1%}; {rms:.1%}, {worst['error']:.1%}; "
                f"{worst['by_light']:.1%}"
            )


if __name__ == "__main__":
    main()
