"""Tracker angles: terrain-aware backtracking, logs, drives and scatter."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount
from pvlib.tools import cosd, sind, tand

import pvlib_mismatch as pm
from pvlib_mismatch.light.sky import direction
from pvlib_mismatch.plant.hardware.hardware import Scatter
from pvlib_mismatch.shade.shadows import reference
from pvlib_mismatch.shade.tracing import nodes

MODULE = pm.Module(72, half_cut=True, length=2.0, width=1.0)
BIFACIAL = replace(MODULE, bifaciality=0.8)
DIODE = {
    "alpha_sc": 0.005,
    "a_ref": 1.85,
    "I_L_ref": 10.4,
    "I_o_ref": 3e-11,
    "R_s": 0.25,
    "R_sh_ref": 400.0,
    "Adjust": 5.0,
}
MOUNT = SingleAxisTrackerMount(axis_azimuth=180, max_angle=55, gcr=0.4)
NORTH, SOUTH = pvlib.location.Location(40, 0), pvlib.location.Location(-33, 0)


def clear(site=NORTH, days=("03-20",), step="1h"):
    days = [pd.date_range(f"2021-{d} 00:20", f"2021-{d} 23:59", freq=step, tz="UTC") for d in days]
    times = days[0].append(days[1:])
    up = site.get_solarposition(times)["apparent_elevation"].clip(lower=0)
    return pd.DataFrame({"dni": 900 * sind(up) ** 0.3, "dhi": 120 * sind(up) ** 0.5})


def sun_at(site, weather):
    sun = site.get_solarposition(weather.index, temperature=20.0)
    return sun["apparent_zenith"], sun["azimuth"]


def rolling(x, y):
    return 0.8 * np.sin(x / 9 + 0.3) * np.cos(y / 25) + 0.02 * y


def grid(rows=3, tables=1, module=MODULE, mount=MOUNT, **options):
    return pm.Plant.grid(module, DIODE, mount, rows, tables, 8, 5.0, 1.6, **options)


def terrain_angles(tables, site=NORTH, weather=None):
    weather = clear(site, ("06-21", "12-21"), "20min") if weather is None else weather
    return pm.Plant(pm.Scene(tables), DIODE).rotations(site, weather, "terrain")


@pytest.mark.parametrize("site", [NORTH, SOUTH, pvlib.location.Location(62, 0)])
@pytest.mark.parametrize(
    ("azimuth", "tilt", "across", "limit", "stagger"),
    [
        (180, 0, 0, 55, 0),
        (0, 0, 0, (-40, 60), 3.1),
        (180, 0, 6, 60, 0),
        (205, 5, -4, 50, 2.0),
        (90, 0, 0, 60, 0),
    ],
)
def test_even_ground_gives_pvlibs_backtracking(site, azimuth, tilt, across, limit, stagger):
    along = np.array([sind(azimuth) * cosd(tilt), cosd(azimuth) * cosd(tilt), -sind(tilt)])
    aside = np.array([cosd(azimuth), -sind(azimuth), 0])
    next_row = 5 * (aside - tand(across) * np.cross(aside, along))
    # The mount's own gcr is wrong and it has no slope, so only the layout can give these angles.
    mount = SingleAxisTrackerMount(0, azimuth, limit, gcr=0.1)
    centers = [r * next_row + (8.5 * c + stagger * (r % 2)) * along for r, c in np.ndindex(4, 3)]
    tables = [pm.Table(MODULE, c, mount, 8, slope=tilt, axis_offset=0.1) for c in centers]
    weather = clear(site, ("06-21", "12-21"), "20min")
    expected = pvlib.tracking.singleaxis(
        *sun_at(site, weather), tilt, azimuth, limit, True, 0.4, across
    )["tracker_theta"]
    found = terrain_angles(tables, site, weather)
    # With the sun behind the axes' own plane, no angle gets any beam.
    facing = np.cross(aside, along) @ direction(*map(np.asarray, sun_at(site, weather))) > 0
    facing &= expected.notna()
    assert found[facing].sub(expected[facing], axis=0).abs().max().max() < 1e-4
    assert (found[expected.isna()] == 0).all().all()


def test_one_row_does_not_backtrack():
    weather = clear(step="20min")
    expected = replace(MOUNT, backtrack=False).get_orientation(*sun_at(NORTH, weather))
    found = terrain_angles(grid(1, 3).scene.tables, weather=weather)
    assert np.abs(found.sub(expected["tracker_theta"].fillna(0), axis=0)).max().max() < 1e-6


@pytest.mark.parametrize("linked", [1, 2])
def test_terrain_angles_leave_no_row_shade_and_waste_no_gap(linked):
    plant = grid(6, 2, terrain=rolling, tables_per_drive=linked)
    weather = clear(days=("10-10",), step="30min")
    zenith, azimuth = sun_at(NORTH, weather)
    low = (zenith > 70) & (zenith < 79)
    suns, geometry = direction(zenith[low].values, azimuth[low].values).T, plant.scene.geometry
    frames = geometry.frames._replace(mount=np.arange(12))

    def shade(angles):
        nothing = np.empty((0, 3, 3))
        steps = zip(suns, angles, strict=True)
        return np.array([reference.shaded_fraction(frames, nothing, *step) for step in steps])

    angles = plant.rotations(NORTH, weather, "terrain")[low].to_numpy()
    assert shade(plant.rotations(NORTH, weather)[low].to_numpy()).max() > 0.2
    assert shade(angles).max() < 0.003
    assert (shade(angles + 2 * np.sign(angles)).max(axis=1) > 0.005).all()
    assert (angles[:, ::2] == angles[:, 1::2]).all() == (linked == 2)


def test_terrain_angles_follow_order_shift_and_mirror():
    tables = grid(5, 2, terrain=rolling).scene.tables
    expected = terrain_angles(tables).to_numpy()
    moved = [replace(t, center=np.add(t.center, (5e5, 4e6, 300))) for t in tables[::-1]]
    np.testing.assert_allclose(terrain_angles(moved).to_numpy()[:, ::-1], expected, atol=1e-4)
    other_end = replace(MOUNT, axis_azimuth=0)
    turned = [replace(t, mount=other_end, slope=-t.slope) for t in tables[:5]]
    found = terrain_angles([*turned, *tables[5:]]).to_numpy()
    np.testing.assert_allclose(found * np.repeat([-1, 1], 5), expected, atol=1e-6)

    class Mirrored(pvlib.location.Location):
        def get_solarposition(self, *args, **options):
            sun = super().get_solarposition(*args, **options)
            return sun.assign(azimuth=360 - sun["azimuth"])

    mirrored = [replace(t, center=np.multiply(t.center, (-1, 1, 1))) for t in tables]
    np.testing.assert_allclose(-terrain_angles(mirrored, Mirrored(40, 0)), expected, atol=1e-6)


def test_a_row_does_not_back_away_for_one_that_it_hides_anyway():
    """With the sun 5° high in the east, the third row lies in the second's shade at any angle."""
    heights = [1.6, 1.6, 1.1, 0.6]
    tables = [pm.Table(MODULE, (-5 * k, 0, z + 1), MOUNT, 30) for k, z in enumerate(heights)]
    weather = clear(step="5min").iloc[:140]
    zenith, azimuth = sun_at(NORTH, weather)
    t = (zenith - 85).abs().argmin()
    flat = MOUNT.get_orientation(zenith, azimuth)["tracker_theta"].iloc[t]
    assert terrain_angles(tables, weather=weather).iloc[t, 1] == pytest.approx(flat, abs=1e-4)


def test_terrain_angles_win_energy_and_can_be_given_back():
    plant = grid(7, 2, terrain=rolling, height_scatter=0.01, angle_scatter=0.3)
    weather = clear(step="30min")
    aware = plant.run(NORTH, weather, rotations="terrain")
    assert aware.dc.sum() > 1.01 * plant.run(NORTH, weather).dc.sum()
    again = plant.run(NORTH, weather, rotations=plant.rotations(NORTH, weather, "terrain"))
    pd.testing.assert_frame_equal(again.loss_table.power, aware.loss_table.power, rtol=1e-12)


def test_the_mounts_own_angles_and_missing_ones_change_nothing():
    tables = [*grid(3, module=BIFACIAL).scene.tables]
    tables.append(pm.Table(BIFACIAL, (0, 12, 1.6), FixedMount(20), 8, height=1.6))
    plant, weather = pm.Plant(pm.Scene(tables), DIODE), clear()
    expected = plant.run(NORTH, weather).loss_table.power
    logged = MOUNT.get_orientation(*sun_at(NORTH, weather))["tracker_theta"]
    past = logged.where(logged.abs() < 55, logged * 1.05)
    whole = plant.rotations(NORTH, weather)
    assert (whole[3] == 20).all()
    for rotations in (logged, past, logged * np.nan, whole, whole[[1]].tz_convert("Etc/GMT+5")):
        found = plant.run(NORTH, weather, rotations=rotations).loss_table.power
        pd.testing.assert_frame_equal(found, expected, rtol=1e-12)


@pytest.mark.parametrize("courses", [nodes._MOST_COURSES, 0], ids=["formations", "strays"])
def test_a_stuck_row_gets_the_light_of_a_fixed_one(monkeypatch, courses):
    monkeypatch.setattr(nodes, "_MOST_COURSES", courses)
    plant, weather = grid(3, module=BIFACIAL), clear(step="2h")
    stuck = pd.DataFrame({1: 40.0}, weather.index)
    tables = list(plant.scene.tables)
    tables[1] = replace(tables[1], mount=FixedMount(40, 270))
    expected, found = (
        each.run(NORTH, weather, rotations=angles).modules.groupby("table")[["front", "back"]].sum()
        for each, angles in ((pm.Plant(pm.Scene(tables), DIODE), None), (plant, stuck))
    )
    np.testing.assert_allclose(found["front"], expected["front"], rtol=2e-3)
    np.testing.assert_allclose(found["back"], expected["back"], rtol=0.03)


def named():
    tables = [
        replace(table, name=f"T{k}", drive=f"row {k // 2}")
        for k, table in enumerate(grid(2, 2).scene.tables)
    ]
    return pm.Plant(pm.Scene([*tables, pm.Table(MODULE, (0, 20, 1.6), FixedMount(20), 8)]), DIODE)


def test_a_drive_turns_by_any_of_its_names():
    plant, weather = named(), clear()
    own = plant.rotations(NORTH, weather)
    assert list(own.columns) == ["T0", "T1", "T2", "T3", 4]
    for columns in ({"T2": 30}, {"row 1": 30}, {3: 30}, {"3": 30}, {"T2": 29.75, "T3": 30.25}):
        found = plant.rotations(NORTH, weather, pd.DataFrame(columns, weather.index))
        pd.testing.assert_frame_equal(found, own.assign(T2=30.0, T3=30.0))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda t: pd.Series(0.0, t[1:]), "23 time steps, but the weather has 24"),
        (lambda t: np.zeros(5), "each of the 24 time steps"),
        (lambda t: pd.Series(0.0, t + pd.Timedelta("1min")), "has 2021-03-20 00:21"),
        (lambda t: pd.Series(0.0, t.tz_localize(None)), "time zone"),
        (lambda t: pd.DataFrame({"T9": 0.0}, t), "'T9', which is no table"),
        (lambda t: pd.DataFrame({5: 0.0}, t), "5, which is no table"),
        (lambda t: pd.DataFrame({4: 0.0}, t), "table 4 .* fixed at 20°"),
        (lambda t: pd.DataFrame({"T2": 61.0 * (t.hour == 9)}, t), "'T2' to 61° at .* 09:20"),
        (lambda t: pd.DataFrame({"T0": 0, "T1": 9}, t), "'T0' 0° and 'T1' 9° .* drive, 'row 0'"),
        (lambda t: "slope", "terrain"),
    ],
)
def test_bad_rotations_are_named(make, message):
    weather = clear()
    with pytest.raises(ValueError, match=message):
        named().run(NORTH, weather, rotations=make(weather.index))


@pytest.mark.parametrize(("scale", "message"), [(np.pi / 180, "radians"), (-1, "their sign")])
def test_another_unit_or_sign_is_noticed(scale, message):
    plant, weather = grid(2), clear()
    with pytest.warns(pm.MismatchWarning, match=message):
        plant.rotations(NORTH, weather, plant.rotations(NORTH, weather) * scale)


@pytest.mark.parametrize(
    ("slip", "message"),
    [(abs, "same side"), (lambda a: a.shift(1), "time zone"), (lambda a: a.shift(5), "time zone")],
)
def test_a_log_without_signs_or_on_another_clock_is_noticed(slip, message):
    times = pd.date_range("1990-06-01 00:30", periods=72, freq="h", tz=NORTH.tz)
    plant, weather = grid(2), NORTH.get_clearsky(times)
    with pytest.warns(pm.MismatchWarning, match=message):
        plant.rotations(NORTH, weather, slip(plant.rotations(NORTH, weather)))


def test_a_number_that_is_another_tables_name_is_refused():
    plant, weather = grid(2), clear()
    tables = [replace(table, name=str(k + 1)) for k, table in enumerate(plant.scene.tables)]
    with pytest.raises(ValueError, match="not the one named '1'"):
        replace(plant, scene=pm.Scene(tables)).rotations(
            NORTH, weather, pd.DataFrame({1: 50.0}, weather.index)
        )


def test_what_cannot_turn_so_is_refused():
    plant, weather = grid(2), clear()
    table = plant.shading_table()
    with pytest.raises(ValueError, match="shading_table"):
        plant.run(NORTH, weather, "regression", shading_table=table, rotations="terrain")
    one, other = (replace(table, drive="A") for table in plant.scene.tables)
    with pytest.raises(ValueError, match="drive 'A', but their mounts differ"):
        pm.Scene([one, replace(other, mount=replace(MOUNT, max_angle=45))])
    with pytest.raises(ValueError, match="height_scatter"):
        grid(2, height_scatter=3)


def test_scatter_has_its_spread_whatever_the_order():
    tables = grid(40, 10, tables_per_drive=2).scene.tables
    rise, twist = Scatter(0.03, 1.5, 7).draw(pm.Scene(tables).geometry)
    assert (rise.std(), twist.std()) == pytest.approx((0.03, 1.5), rel=0.15)
    assert (twist[::2] == twist[1::2]).all()
    assert len(set(rise)) == 400
    backward = Scatter(0.03, 1.5, 7).draw(pm.Scene(tables[::-1]).geometry)
    np.testing.assert_array_equal(np.array(backward)[:, ::-1], [rise, twist])
    assert not np.allclose(Scatter(0.03, 1.5, 8).draw(pm.Scene(tables).geometry)[0], rise)


def test_scatter_is_the_plant_built_so_by_hand():
    options = {"height_scatter": 0.1, "angle_scatter": 3.0, "seed": 2}
    plant, weather = (
        grid(3, module=BIFACIAL, mount=FixedMount(30), **options),
        clear(days=["12-21"]),
    )
    designed = plant.scene.tables
    drawn = zip(designed, *Scatter(0.1, 3.0, 2).draw(plant.scene.geometry), strict=True)
    by_hand = [
        replace(t, center=(*t.center[:2], 1.6 + up), mount=FixedMount(30 + turn), height=1.6 + up)
        for t, up, turn in drawn
    ]
    expected = pm.Plant(pm.Scene(by_hand), DIODE).run(NORTH, weather).string_energy
    np.testing.assert_allclose(plant.run(NORTH, weather).string_energy, expected, rtol=1e-4)
    assert plant.scene.geometry.tables == designed
    assert np.ptp(plant.scene.geometry.frames.center[:, 2]) == 0


@pytest.mark.parametrize("count", [2, 5])
def test_a_far_table_leaves_the_light_of_backtracking_ones_alone(count):
    """With it, five drives that each go their own way become six."""
    heights = 1.5, 1.8, 1.6, 2.0, 1.7
    tables = [pm.Table(MODULE, (5 * k, 0, z), MOUNT, 8) for k, z in enumerate(heights[:count])]
    level = pm.Terrain([[(-200, -300, 0), (-200, 300, 0), (9000, 0, 0)]])
    weather, power = clear(days=("03-20", "12-21")), []
    for more in ([], [replace(tables[0], center=(4000, 0, 1.5))]):
        plant, frames = pm.Plant(pm.Scene(tables + more, terrain=level), DIODE), []
        plant.run(NORTH, weather, rotations="terrain", on_series=frames.append)
        power.append(pd.concat(each["string_dc"] for each in frames).iloc[:, :count].sum(axis=1))
    np.testing.assert_allclose(*power, rtol=1e-3)
