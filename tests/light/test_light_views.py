import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pvlib_mismatch import Module
from pvlib_mismatch.light import Rows
from pvlib_mismatch.light.cross_section import place_rows
from pvlib_mismatch.light.inputs import Axis
from pvlib_mismatch.light.section_columns import GROUND, MODULES, SKY, STRIPS, STRUCTURE
from pvlib_mismatch.light.views import ViewTabulator

MODULE = Module(72, length=2.0, width=1.0)
tilts, pitches, slopes = st.floats(0, 90), st.floats(4.5, 12), st.floats(-15, 15)


def survey(rows, tilt):
    layout = place_rows(rows, Axis((tilt, tilt), 90))
    return ViewTabulator(layout, layout.angles())


def strip_views(found, side):
    return found.views(side, found.layout.section.strips(STRIPS)).kinds[0]


@given(tilts, pitches, slopes, st.sampled_from([0, 0.3]), st.integers(1, 6))
def test_views_sum_to_one(tilt, pitch, slope, transparency, n_rows):
    parts = {"torque_tube": 0.13, "axis_offset": 0.1, "module_gap": 0.15, "n_rows": n_rows}
    found = survey(Rows(MODULE, pitch, 3, 2, slope=slope, transparency=transparency, **parts), tilt)
    for side in (1, -1):
        kinds, below = (table[0] for table in found.views(side, found.layout.section.cells))
        assert_allclose(kinds[[SKY, GROUND, STRUCTURE]].sum(0) + kinds[MODULES:].sum(0), 1, 1e-7)
        assert_allclose(below[-1] - below[0], kinds[GROUND], atol=1e-7)
        assert kinds.min() >= -1e-12


@given(tilts, pitches, slopes)
def test_facing_strips_are_reciprocal_and_match_crossed_strings(tilt, pitch, slope):
    found = survey(Rows(MODULE, pitch, 3, 2, slope=slope), tilt)
    front, back = (strip_views(found, side)[MODULES:] for side in (1, -1))
    assert_allclose(front, back.T, atol=1e-6)

    edges = np.linspace(-2, 2, STRIPS + 1) * -np.exp(-1j * np.radians(tilt))
    ahead = np.sign(tilt - slope or 1) * pitch * (1 - 1j * np.tan(np.radians(slope)))
    strings = np.abs(edges[:, None] + ahead - edges)
    assert_allclose(front, np.abs(np.diff(np.diff(strings, axis=0))) / 2, atol=1e-6)


@pytest.mark.parametrize("tilt", [0, 25, 90])
def test_row_and_ground_are_reciprocal(tilt):
    found = survey(Rows(MODULE, 5, 1.5, n_rows=1), tilt)
    to_ground = sum(strip_views(found, side)[GROUND].mean() for side in (1, -1))
    lengths = np.diff(found._ground_x(np.arange(found.bins + 1)))
    from_ground = ((1 - found.ground_sky[0, :, 0]) * lengths)[1:-1].sum()
    assert from_ground == pytest.approx(2 * to_ground, rel=3e-3)
