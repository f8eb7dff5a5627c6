"""The same plant gives the same yield as endless rows, as a grid, from a file and in Python."""

from dataclasses import replace

import numpy as np
import pvlib
import pytest
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

import pvlib_mismatch as pm
from pvlib_mismatch.project.study.run import run_study
from support.descriptions import CEC, PAN, SITE, TRACKER, Described, prepare, specific_yield

CLOSE = 2e-3


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return prepare(tmp_path_factory.mktemp("descriptions"))


def drawn(folder, seed):
    """A random plant. Each optional key is left to its default about half the time."""
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    def some(**keys):
        return {key: value for key, value in keys.items() if random.random() < 0.5}

    if seed % 2:
        mount = {"type": "tracker"} | some(
            max_angle=pick(45, 55), axis_azimuth=pick(0, 165), axis_tilt=pick(-3, 5)
        )
        mount |= some(backtrack=pick(True, False))
    else:
        mount = {"type": "fixed", "tilt": pick(10, 25, 40), "azimuth": pick(150, 180, 215)}
    tiers = pick(1, 2)
    table = {"pitch": tiers * pick(4.0, 5.5), "height": tiers * 1.5, "modules_high": tiers}
    table |= some(orientation="landscape", side_gap=0.02) | {"axis_offset": 0.1}
    bifacial = seed % 4 < 2
    sections = {
        "module": {"pan": PAN} if bifacial else {"cec": CEC},
        "site": SITE | some(albedo=pick(0.15, 0.5)),
        "structure": some(torque_tube=0.12, transparency=0.03) if bifacial else {},
        "wiring": {"modules_per_string": 20} | some(pattern="across", strings_per_mppt=tiers),
        "losses": some(soiling=0.03, wiring=0.015),
        "model": some(sky=pick("isotropic", "perez"), diffuse_iam=False),
    }
    sections |= some(temperature={"u0": 25, "u1": 6.8}, spread={"cv_current": 0.02})
    slope, base = pick(0, 5, -7), pick(0, 300)
    return Described(folder, mount, table, 4, 2, 20, slope=slope, base=base, sections=sections)


def in_python(plant, weather):
    """With pvlib's objects, and our defaults for all that the project leaves out [kWh/kWp]."""
    given, keys = plant.sections, dict(plant.mount)
    if "pan" in given["module"]:
        module, parameters = pm.read_pan(plant.folder / PAN)
    else:
        parameters = pvlib.pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS6U_345M"]
        module = pm.Module.from_cec(parameters)
    rows = pm.Rows(module, **plant.table)
    if keys.pop("type") == "fixed":
        mount = FixedMount(keys["tilt"], keys["azimuth"])
    else:
        usual = {"axis_azimuth": 180, "max_angle": 60, "gcr": rows.gcr}
        mount = SingleAxisTrackerMount(**usual | keys, cross_axis_tilt=plant.slope)
    wiring, losses, model = dict(given["wiring"]), given["losses"], given["model"]
    built = pm.Plant.grid(
        *(module, parameters, mount, plant.rows, plant.per_row, plant.wide),
        **plant.table | given["structure"],
        table_gap=0,
        terrain=plant.ground,
        strings=wiring.pop("pattern", "along"),
        **wiring,
        wiring_loss=losses.get("wiring", 0),
        diffuse_iam=model.get("diffuse_iam", True),
        temperature_model_parameters=given.get("temperature"),
        spread=pm.ModuleSpread(**given["spread"]) if "spread" in given else None,
    )
    options = {"albedo": given["site"].get("albedo"), "soiling": losses.get("soiling", 0)}
    location = pvlib.location.Location(**SITE)
    result = built.run(location, weather, model=model.get("sky", "haydavies"), **options)
    return result.dc.sum() / built.capacity


def inside(plant):
    """The yield of the middle table of a large grid [kWh/kWp]."""
    inputs = replace(plant, rows=41, per_row=9).as_grid()
    wiring = inputs.plant.wiring
    chosen = wiring.index[wiring["table"] == 41 * 9 // 2]
    places = np.indices((plant.table.get("modules_high", 1), plant.wide)).transpose(1, 2, 0)
    across = plant.sections.get("wiring", {}).get("pattern") == "across"
    places = (places.swapaxes(0, 1) if across else places).reshape(len(chosen), -1, 2)
    strings = [[(41 * 9 // 2, *place) for place in string] for string in places.tolist()]
    middle = replace(inputs.plant, strings=strings, modules_per_string=None)
    return run_study(replace(inputs, plant=middle), compare=False).summary["specific_yield"]


@pytest.mark.parametrize("seed", range(4))
def test_every_description_gives_one_yield(folder, seed):
    plant = drawn(folder, seed)
    grid = plant.as_grid()
    first, second = (np.array(table.center[:2]) for table in grid.plant.scene.tables[:2])
    file = plant.as_file(np.linalg.norm(second - first))
    found = specific_yield(file), in_python(plant, grid.weather)
    assert found == pytest.approx([specific_yield(grid)] * 2, rel=CLOSE)
    assert specific_yield(plant.as_rows()) == pytest.approx(inside(plant), rel=CLOSE)


@pytest.mark.parametrize(("mount", "slope"), [(TRACKER, 5), (TRACKER | {"axis_tilt": 5}, 0)])
def test_a_grid_on_a_hillside_yields_as_rows(folder, mount, slope):
    plant = Described(folder, mount, wide=24, slope=slope)
    assert inside(plant) == pytest.approx(specific_yield(plant.as_rows()), rel=CLOSE)
