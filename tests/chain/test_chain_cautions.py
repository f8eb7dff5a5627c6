from dataclasses import replace

import numpy as np
import pytest
from pvlib.modelchain import ModelChain
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

import pvlib_mismatch as pm
from pvlib_mismatch.chain import Losses, MismatchChain, RowShading, loss_table
from pvlib_mismatch.light import Rows
from support.chains import (
    BIFACIAL,
    HALF,
    ROWS,
    SITE,
    WITH_PVWATTS_DEFAULTS,
    bifacial,
    database,
    five_days,
    poa_data,
    stock,
    system,
)


@pytest.fixture
def weather():
    return five_days().copy()


def test_misuse_is_explained(weather):
    with pytest.warns(UserWarning, match="MismatchChain"):
        RowShading(BIFACIAL)
    with pytest.raises(ValueError, match="twice"):
        stock(Losses(RowShading(ROWS), RowShading(ROWS))).run_model(weather)
    with pytest.raises(ValueError, match="twice"):
        bifacial(losses_model=Losses("pvwatts", RowShading(ROWS)))
    with pytest.raises(ValueError, match="twice"):
        bifacial(losses_model=lambda chain: RowShading(ROWS)(chain)).run_model(weather)
    with pytest.raises(ValueError, match="one entry per array"):
        stock(RowShading([ROWS, None])).run_model(weather)
    with pytest.raises(ValueError, match="method must be"):
        RowShading(ROWS, "fast")
    with pytest.raises(TypeError, match="rows must be"):
        RowShading(HALF)
    with pytest.raises(TypeError, match="each of models"):
        Losses(RowShading)
    with pytest.raises(ValueError, match="array must be"):
        loss_table(bifacial().run_model(weather), 1)


def test_a_zero_albedo_column_warns(weather):
    chain = bifacial(plant=system("pvwatts"))
    for albedo in (0.0, np.where(weather.index.month == 6, 0, 0.2)):
        with pytest.warns(UserWarning, match="albedo column is 0"):
            chain.run_model(weather.assign(albedo=albedo))
    with pytest.warns(UserWarning, match="albedo column is 0"):
        chain.run_model_from_poa(poa_data(weather, chain.system).assign(albedo=0.0))
    chain.run_model(weather.assign(albedo=np.where(weather["ghi"] > 0, 0.2, 0)))
    bifacial(ROWS, system("pvwatts")).run_model(weather.assign(albedo=0.0))


def test_a_module_that_contradicts_the_parameters_warns(weather):
    film = system()
    film.arrays[0].module_parameters = database("CECMod")["First_Solar__Inc__FS_6435A"]
    doubled = replace(ROWS, module=replace(HALF, cells_in_series=144))
    for rows, plant in ((ROWS, film), (doubled, system()), (doubled, system("sapm"))):
        for chain in (stock(RowShading(rows), plant), bifacial(rows, plant)):
            with pytest.warns(UserWarning, match="V per cell"):
                chain.run_model(weather[34:38])


def test_backtracking_for_wider_rows_warns(weather):
    default = system("pvwatts", [SingleAxisTrackerMount(max_angle=45)])
    for chain in (stock(RowShading(ROWS), default), bifacial(plant=default)):
        with pytest.warns(UserWarning, match="gcr=rows.gcr"):
            chain.run_model(weather)
    stock(RowShading(replace(ROWS, n_rows=1)), default).run_model(weather)
    matched = system("pvwatts", [SingleAxisTrackerMount(max_angle=45, gcr=ROWS.gcr)])
    stock(RowShading(ROWS), matched).run_model(weather)


@WITH_PVWATTS_DEFAULTS
def test_dropping_the_pvwatts_losses_warns_unless_it_is_meant(weather):
    plant, hook = system("pvwatts"), RowShading(ROWS, "linear")
    plant.arrays[0].temperature_model_parameters = {"a": -3.56, "b": -0.075, "deltaT": 3}
    spread, hours = pm.ModuleSpread(cv_current=0.01), weather[34:38]
    for chain in (
        ModelChain.with_pvwatts(plant, SITE, losses_model=hook),
        ModelChain.with_pvwatts(plant, SITE, losses_model=Losses(hook, spread)),
        MismatchChain.with_pvwatts(plant, SITE, ROWS, losses_model=spread),
    ):
        with pytest.warns(pm.MismatchWarning, match=r"PVWatts losses, so their 14\.1 %") as told:
            chain.run_model(hours)
        assert sum("place of the PVWatts" in str(each.message) for each in told) == 1
    for name in ("pvwatts", "no_loss"):
        ModelChain.with_pvwatts(plant, SITE, losses_model=Losses(hook, name)).run_model(hours)

    stated = system()
    stated.losses_parameters = {"soiling": 4}
    with pytest.warns(pm.MismatchWarning, match="PVWatts losses"):
        stock(hook, stated).run_model(hours)


def test_the_hook_warns_where_a_rows_own_shadow_matters(weather):
    walls = system("pvwatts", [FixedMount(90, 180)])
    with pytest.warns(pm.MismatchWarning, match="own shadow"):
        stock(RowShading(Rows(HALF, pitch=8, height=1.2)), walls).run_model(weather)
