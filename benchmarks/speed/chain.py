"""An hourly year with row shade, against the same ModelChain without it."""

from dataclasses import replace
from functools import partial

from pvlib.modelchain import ModelChain
from pvlib.pvsystem import Array, FixedMount, PVSystem, retrieve_sam

from benchmarks.greensboro import greensboro
from benchmarks.timing import best_times
from pvlib_mismatch import Module
from pvlib_mismatch.chain import MismatchChain, RowShading
from pvlib_mismatch.light import Rows

MODULE = Module(72, half_cut=True, length=2.0, width=1.0)
MODELS = {"aoi_model": "physical", "spectral_model": "no_loss"}
SCATTER = {"height_scatter": 0.03, "angle_scatter": 1.0}


def system(strings=2):
    """Strings of 18 modules, facing south at 25°."""
    array = Array(
        FixedMount(25, 180),
        module_parameters=retrieve_sam("CECMod")["Canadian_Solar_Inc__CS3U_350P"],
        temperature_model_parameters={"u_c": 29, "u_v": 0},
        modules_per_string=18,
        strings=strings,
    )
    inverter = retrieve_sam("CECInverter")["SMA_America__STP12000TL_US_10__480V_"]
    return PVSystem([array], inverter_parameters=inverter)


def four_rows():
    """Four times the strings of `system`, on an inverter of four times the power."""
    larger = system(8)
    inverter = larger.inverter_parameters = larger.inverter_parameters.copy()
    inverter[["Paco", "Pdco", "Pso", "Pnt"]] *= 4
    inverter["C0"] /= 4
    return larger


def field(module=MODULE, gcr=0.6, orientation="portrait"):
    """Tables two modules high."""
    slant = 2 * (module.length if orientation == "portrait" else module.width)
    return Rows(module, pitch=slant / gcr, height=1.6, modules_high=2, orientation=orientation)


def main():
    location, _, weather = greensboro()
    chain = partial(ModelChain, system(), location, **MODELS)
    chains = {
        "stock ModelChain": chain(),
        "RowShading, exact": chain(losses_model=RowShading(field())),
        "RowShading, linear": chain(losses_model=RowShading(field(), "linear")),
        "RowShading, regression": chain(losses_model=RowShading(field(), "regression")),
        "RowShading, dirt band": chain(losses_model=RowShading(field(), dirt_band=(0.03, 0.5))),
        "RowShading, scatter": chain(losses_model=RowShading(replace(field(), **SCATTER))),
        "the same in four rows": ModelChain(
            four_rows(), location, losses_model=RowShading(replace(field(), **SCATTER)), **MODELS
        ),
        "MismatchChain, bifacial": MismatchChain(
            system(), location, field(replace(MODULE, bifaciality=0.7)), **MODELS
        ),
    }
    times = best_times(*(partial(each.run_model, weather) for each in chains.values()))
    for name, seconds in zip(chains, times, strict=True):
        print(f"{name:24} {seconds * 1e3:7.0f} ms {seconds / times[0]:6.1f} x stock")


if __name__ == "__main__":
    main()
