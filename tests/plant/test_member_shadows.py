"""Posts behind a vertical table, with the sun on its back and no other light."""

import numpy as np
import pandas as pd
import pvlib
import pytest

import pvlib_mismatch as pm

MODULE = pm.Module(72, length=2.0, width=1.0, bifaciality=0.8)
PARAMETERS = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6X_300M"]
SITE, EAST = pvlib.location.Location(48, 0), pvlib.pvsystem.FixedMount(90, 90)
TIMES = pd.date_range("2025-06-01 14:00", periods=5, freq="h", tz="UTC")
WEATHER = pd.DataFrame({"dni": 700.0, "dhi": 0.0, "temp_air": 25.0, "wind_speed": 1.0}, TIMES)
POSTS = {"post_width": 0.12, "post_spacing": 2.0}
TABLES = [pm.Table(MODULE, (0, 0, 2), EAST, 12, axis_offset=0.1)]


def energy(plant, **options):
    return plant.run(SITE, WEATHER, albedo=0.0, **options).string_energy.to_numpy().sum()


def test_posts_cost_what_the_same_obstacles_do():
    square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * 0.06
    drawn = [pm.building(square + np.array([0, y]), 3.0) for y in range(-6, 7, 2)]
    found = energy(pm.Plant(pm.Scene(TABLES), PARAMETERS, structure=POSTS))
    assert found == pytest.approx(energy(pm.Plant(pm.Scene(TABLES, drawn), PARAMETERS)), rel=1e-3)
    assert found < 0.8 * energy(pm.Plant(pm.Scene(TABLES), PARAMETERS))


@pytest.mark.filterwarnings("ignore:method='regression' leaves out")
def test_a_shading_table_keeps_the_posts_and_one_without_them_warns(tmp_path):
    scene = pm.Scene(TABLES)
    plant = pm.Plant(scene, PARAMETERS, structure=POSTS)
    table = pm.ShadingTable.load(
        plant.shading_table(azimuths=72).save(tmp_path / "shade.npz"), scene
    )
    assert table.shaded_fraction([60], [270])[0] == pytest.approx(0.06, abs=1e-3)
    found = energy(plant, method="regression", shading_table=table)
    assert found == pytest.approx(energy(plant, method="regression"), rel=0.03)
    with pytest.warns(UserWarning, match="this plant's structure"):
        energy(plant, method="regression", shading_table=pm.ShadingTable.build(scene))
