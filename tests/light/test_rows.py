import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pvlib.bifacial import ants2d
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

from pvlib_mismatch import Module
from pvlib_mismatch.light import Rows
from pvlib_mismatch.light.design import cell_grid

CASES = json.loads((Path(__file__).parents[1] / "data" / "rows.json").read_text())
MODULE = Module(72, length=2.0, width=1.0)
ROWS = Rows(MODULE, pitch=5, height=1.5)
BLACK = replace(ROWS, reflectance=0)
FIXED = FixedMount(30, 180)
TRACKER = SingleAxisTrackerMount(axis_azimuth=180, max_angle=60, gcr=0.4)
PARTS = ("direct", "circumsolar", "isotropic", "horizon", "ground", "reflected")
# pvlib's own use of pandas, in the peers.
pytestmark = pytest.mark.filterwarnings("ignore:DatetimeIndex.dayofyear is deprecated")
STATES = ("incident", "lit", "shaded", "effective", "effective_lit", "effective_shaded")


def moment(zenith, azimuth, dni=800.0, dhi=100.0):
    times = pd.date_range("2021-03-20 12:00", periods=np.size(zenith), freq="h", tz="UTC")
    sun = pd.DataFrame({"zenith": zenith, "azimuth": azimuth}, times)
    return sun, pd.DataFrame({"dni": dni, "dhi": dhi}, times)


@pytest.fixture(scope="module")
def year():
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    weather, meta = pvlib.iotools.read_tmy3(path, coerce_year=1990)
    weather = weather[["dni", "dhi"]].shift(freq="-30min").astype(float)  # stamps end their hour
    return pvlib.location.Location.from_tmy(meta).get_solarposition(weather.index), weather


@pytest.fixture(scope="module")
def sample(year):
    return tuple(table.iloc[::37] for table in year)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("tracking", [False, True])
def test_matches_ray_casting(case, tracking):
    tilt, facing = case["surface_tilt"], case["surface_azimuth"]

    class Held(SingleAxisTrackerMount):
        def get_orientation(self, solar_zenith, solar_azimuth):
            return {"surface_tilt": tilt, "surface_azimuth": facing}

    mount = Held(axis_azimuth=facing - 90) if tracking else FixedMount(tilt, facing)
    given = moment(case["solar_zenith"], case["solar_azimuth"], case["dni"], case["dhi"])
    rows = Rows(Module(**case["module"]), **case["rows"])
    light = rows.irradiance(mount, *given, case["albedo"], "isotropic")
    for side, expected in case["expected"].items():
        assert getattr(light, side).iloc[0].tolist() == pytest.approx(expected, rel=0.01, abs=1)


@pytest.mark.parametrize("model", ["haydavies", "perez"])
@pytest.mark.parametrize(
    ("mount", "slope", "pitch"),
    [(FIXED, 10, 8), (FIXED, -10, 4), (replace(TRACKER, axis_tilt=10, cross_axis_tilt=8), 8, 5)],
)
def test_year_matches_ants2d(year, model, mount, slope, pitch):
    sun, weather = (table.iloc[::5] for table in year)
    rows = replace(BLACK, n_rows=21, slope=slope, pitch=pitch)
    light = rows.irradiance(mount, sun, weather, model=model)
    angles = sun.apparent_zenith, sun.azimuth
    if mount is FIXED:
        turn = 30, 90
    else:
        turn = mount.get_orientation(*angles).tracker_theta.fillna(0), 180
    peer = ants2d.get_irradiance(
        *(*turn, *angles, rows.gcr, rows.height, pitch, 0, weather.dhi, weather.dni, 0.25, model),
        axis_tilt=getattr(mount, "axis_tilt", 0),
        cross_axis_slope=slope,
    )
    assert light.front.mean(axis=1).sum() == pytest.approx(peer.poa_front.sum(), rel=0.01)
    assert light.back.mean(axis=1).sum() == pytest.approx(peer.poa_back.sum(), rel=0.05)


@pytest.mark.parametrize("model", ["isotropic", "haydavies", "perez", "perez-driesse"])
@pytest.mark.parametrize("mount", [FIXED, TRACKER])
def test_lone_row_gets_pvlibs_sky(sample, model, mount):
    sun, weather = (table[sample[0].apparent_zenith < 90] for table in sample)
    light = replace(ROWS, n_rows=1).irradiance(mount, sun, weather, 0, model)
    surface = mount.get_orientation(sun.apparent_zenith, sun.azimuth)
    expected = pvlib.irradiance.get_total_irradiance(
        *(surface["surface_tilt"], surface["surface_azimuth"], sun.apparent_zenith, sun.azimuth),
        *(weather.dni, 0, weather.dhi, pvlib.irradiance.get_extra_radiation(sun.index)),
        model=model,
    )
    assert_allclose(light.front[3], expected.poa_global.fillna(0), rtol=2e-4, atol=1e-9)
    assert not light.front_face.shaded_fraction.any(axis=None)


@pytest.mark.parametrize("slope", [-8, 0, 8])
def test_shade_matches_pvlib(sample, slope):
    sun, weather = (table[sample[0].apparent_zenith < 80] for table in sample)
    mount = replace(TRACKER, backtrack=False)
    turn = mount.get_orientation(sun.apparent_zenith, sun.azimuth).tracker_theta
    expected = pvlib.shading.shaded_fraction1d(
        *(sun.apparent_zenith, sun.azimuth, 180, turn),
        collector_width=2,
        pitch=5,
        cross_axis_slope=slope,
    )
    shade = replace(ROWS, slope=slope).irradiance(mount, sun, weather).front_face.shaded_fraction
    assert_allclose(shade.mean(axis=1), expected, atol=1e-8)
    assert expected.max() > 0.1


def test_backtracking_leaves_no_shade(sample):
    light = ROWS.irradiance(TRACKER, *sample)
    assert not light.front_face.shaded_fraction[sample[0].apparent_zenith < 90].any(axis=None)


def test_a_trackers_first_column_is_its_west_edge_all_day():
    light = ROWS.irradiance(replace(TRACKER, backtrack=False), *moment([80, 80], [90, 270]))
    assert light.front_face.shaded_fraction[[0, 11]].to_numpy().tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize("engine", ["native", "pvfactors"])
def test_parts_and_states_add_up(sample, engine):
    rows = replace(ROWS, transparency=0.1, n_rows=3)
    light = rows.irradiance(FIXED, *sample, model="perez", iam=pvlib.iam.physical, engine=engine)
    for face in (light.front_face, light.back_face):
        f = face.shaded_fraction
        assert_allclose(sum(getattr(face, part) for part in PARTS), face.lit, atol=1e-9)
        assert_allclose(face.lit * (1 - f) + face.shaded * f, face.incident, atol=1e-9)
        mixed = face.effective_lit * (1 - f) + face.effective_shaded * f
        assert_allclose(mixed, face.effective, atol=1e-9)
        assert 0.8 < face.effective.sum().sum() / face.incident.sum().sum() < 1


@pytest.mark.parametrize("model", ["isotropic", "haydavies"])
@pytest.mark.parametrize("mount", [FIXED, replace(TRACKER, backtrack=False)])
def test_engines_agree_cell_row_by_cell_row(sample, model, mount):
    rows = replace(ROWS, n_rows=4, reflectance=0.05)
    given = [table[sample[0].apparent_zenith < 89] for table in sample]
    ours, theirs = (
        rows.irradiance(mount, *given, model=model, engine=engine)
        for engine in ("native", "pvfactors")
    )
    assert_allclose(ours.front.sum(), theirs.front.sum(), rtol=0.005)
    assert_allclose(ours.back.sum(), theirs.back.sum(), rtol=0.05)
    assert_allclose(ours.front_face.shaded_fraction, theirs.front_face.shaded_fraction, atol=1e-3)
    assert_allclose(ours.back_face.reflected.sum(), theirs.back_face.reflected.sum(), rtol=0.05)


def test_diffuse_iam_of_a_lone_row_is_marions():
    given = moment(40, 180, dni=0)
    rows = replace(ROWS, n_rows=1)
    face = rows.irradiance(FIXED, *given, 0, iam=pvlib.iam.physical).front_face
    expected = pvlib.iam.marion_diffuse("physical", 30)["sky"]
    assert_allclose(face.effective / face.incident, expected, rtol=5e-4)


def test_beam_iam_is_at_the_suns_angle():
    given = moment(40, 0, dhi=0)
    face = BLACK.irradiance(FIXED, *given, 0, iam=pvlib.iam.ashrae).front_face
    assert_allclose(face.effective_lit, 800 * np.cos(np.radians(70)) * pvlib.iam.ashrae(70))


@pytest.mark.parametrize("model", ["isotropic", "perez"])
def test_tilt_zero_is_no_special_case(sample, model):
    rows = replace(ROWS, torque_tube=0.1, axis_offset=0.1)
    flat, nearly = (rows.irradiance(FixedMount(t, 180), *sample, model=model) for t in (0, 0.001))
    assert_allclose(flat.front, nearly.front, atol=0.05)
    assert_allclose(flat.back, nearly.back, atol=0.05)


def test_vertical_faces_are_symmetric():
    light = ROWS.irradiance(FixedMount(90, 90), *moment([78, 78], [100, 260]), model="perez")
    assert_allclose(light.front, light.back[::-1], rtol=1e-9)
    morning = light.back_face
    assert light.front_face.shaded_fraction.iloc[0, 0] == 1
    assert not morning.shaded_fraction.iloc[0].any()
    assert_array_equal(morning.incident.iloc[0], morning.lit.iloc[0])


def test_clear_modules_hide_nothing():
    light = replace(ROWS, transparency=1).irradiance(FIXED, *moment(80, 180), 0.3, "isotropic")
    ghi = 100 + 800 * np.cos(np.radians(80))
    for found, tilt, facing in ((light.front, 30, 180), (light.back, 150, 0)):
        open_plane = pvlib.irradiance.get_total_irradiance(
            tilt, facing, 80, 180, 800, ghi, 100, albedo=0.3
        )
        assert_allclose(found, open_plane["poa_global"], rtol=1e-6)


def test_beam_weakens_with_each_row_it_passes():
    face = replace(BLACK, transparency=0.5).irradiance(FIXED, *moment(88, 180, dhi=0), 0).front_face
    assert_allclose((face.shaded / face.lit).iloc[0, 0], 0.25)


def test_side_gap_is_transparency():
    given = FIXED, *moment(80, 170)
    gapped, clear = replace(ROWS, side_gap=0.25), replace(ROWS, transparency=0.2)
    assert_allclose(gapped.irradiance(*given).back, clear.irradiance(*given).back)


def test_level_tiers_far_apart_are_rows(sample):
    level = FixedMount(0, 180)
    tiers = replace(BLACK, pitch=10, modules_high=2, module_gap=3, n_rows=11)
    expected = replace(BLACK, n_rows=21).irradiance(level, *sample).back
    assert_allclose(tiers.irradiance(level, *sample).back.iloc[:, :12], expected, atol=0.1)


def test_sun_shines_through_the_gap_between_tiers():
    rows = Rows(MODULE, 4.5, 2.5, modules_high=2, module_gap=0.2, n_rows=2)
    zenith = np.degrees(np.arctan(4.5 / 1.5))  # the upright row ahead casts its shadow 1.5 m down
    light = rows.irradiance(FixedMount(90, 180), *moment(zenith, 180))
    # Shadow to 0.6 m above the centre, less the row's own gap and the stripe of sun.
    assert light.front_face.shaded_fraction.sum(axis=1).item() / 6 == pytest.approx(2.7 - 0.4)


@pytest.mark.parametrize("model", ["isotropic", "haydavies", "perez", "perez-driesse"])
@pytest.mark.parametrize("engine", ["native", "pvfactors"])
def test_night_and_twilight_under_a_tracker(model, engine):
    if (model, engine) == ("perez-driesse", "pvfactors"):
        with pytest.raises(ValueError, match="has no model='perez-driesse'"):
            ROWS.irradiance(TRACKER, *moment(50, 90), model=model, engine=engine)
        return
    given = moment([130, 120, 92], [0, 20, 80], dni=[0, -1.5, 0], dhi=[0, -3, 10])
    light = ROWS.irradiance(TRACKER, *given, model=model, engine=engine)
    assert_allclose(light.front, np.repeat([[0], [0], [10]], 12, axis=1), atol=1e-3)
    assert_array_equal(light.back.iloc[:2], 0)
    assert (light.back.iloc[2] > 0).all()


@pytest.mark.parametrize("steps", [0, 2])
def test_no_daylight_at_all(sample, steps):
    light = ROWS.irradiance(TRACKER, *(table.iloc[:0] for table in sample))
    if steps:
        light = ROWS.irradiance(TRACKER, *moment([120, 130], 0, 0, 0), iam=pvlib.iam.physical)
    assert_array_equal(light.back_face.effective, np.zeros((steps, 12)))


@pytest.mark.parametrize("column", ["dni", "dhi", "apparent_zenith", "azimuth", "albedo"])
def test_a_missing_value_stays_at_its_step(sample, column):
    def run(table):
        return ROWS.irradiance(TRACKER, table, table, table.albedo, "perez", iam=pvlib.iam.physical)

    whole = pd.concat(sample, axis=1).assign(albedo=np.linspace(0.1, 0.8, len(sample[0])))
    gone = np.arange(len(whole)) % 30 != 1
    before, after = run(whole), run(whole.assign(**{column: whole[column].mask(gone)}))
    for name in (*PARTS, *STATES, "shaded_fraction"):
        found = getattr(after.back_face, name)
        assert found[gone].isna().all(axis=None)
        assert_array_equal(found[~gone], getattr(before.back_face, name)[~gone])


def test_result_keeps_its_inputs_and_pickles():
    sun, weather = moment(50, 150)
    expected = ROWS.irradiance(FIXED, sun, weather).back
    light = ROWS.irradiance(FIXED, sun, weather)
    weather.iloc[:] = 0.0
    assert_array_equal(pickle.loads(pickle.dumps(light)).back, expected)


@pytest.mark.parametrize(
    ("orientation", "grid", "gcr"), [("portrait", (24, 1), 0.5), ("landscape", (1, 6), 0.25)]
)
def test_cell_grid(orientation, grid, gcr):
    rows = Rows(replace(MODULE, half_cut=True), 8, 2, 2, orientation)
    front = rows.irradiance(FIXED, *moment(80, 180)).front
    assert rows.gcr == gcr
    assert cell_grid(rows, front).shape == (1, 2, *grid)
    assert_array_equal(cell_grid(rows, front)[0, 1].ravel(), front.iloc[0, max(grid) :])


@pytest.mark.parametrize(
    ("changes", "mount"),
    [
        ({"height": 0.49}, FIXED),
        ({"height": 0.6, "slope": -15}, FIXED),
        ({"height": 0.85}, TRACKER),
        ({"height": 0.9, "slope": 10}, TRACKER),
        ({"height": 0.99}, replace(TRACKER, max_angle=(-10, 120))),
    ],
)
def test_underground_table_is_refused(changes, mount):
    with pytest.raises(ValueError, match="underground"):
        replace(ROWS, **changes).irradiance(mount, *moment(0, 180))


def test_table_may_touch_the_ground():
    light = replace(ROWS, height=1).irradiance(FixedMount(90, 90), *moment(50, 120))
    assert (light.back > 0).all(axis=None)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pitch": 1.9}, "overlap"),
        ({"pitch": 0.4}, "for a GCR of 0.4, give 5"),
        ({"modules_high": 3}, "overlap"),
        ({"torque_tube": 0.1}, "axis_offset"),
        ({"module_gap": 20}, "module_gap"),
        ({"transparency": 5}, "not a percentage"),
        ({"orientation": "upright"}, "orientation"),
        ({"module": Module(72)}, "no size"),
    ],
)
def test_bad_rows_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        replace(ROWS, **changes)


def test_bad_inputs_are_refused():
    sun, weather = moment([50, 60], 180)
    good = {"mount": FIXED, "solar_position": sun, "weather": weather}
    for changes, message in (
        ({"weather": weather[["dni"]]}, "no 'dhi'"),
        ({"weather": weather.assign(dni=-9999)}, "dni.*-9999 at 2021"),
        ({"solar_position": sun.shift(freq="30min")}, "same index"),
        ({"albedo": 25}, "albedo must be from 0 to 1"),
        ({"albedo": [0.1, 0.2, 0.3]}, "2 time steps"),
        ({"model": "klucher"}, "model must be"),
        ({"iam": "physical"}, "iam must be"),
        ({"mount": 30}, "mount must be"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            ROWS.irradiance(**good | changes)
