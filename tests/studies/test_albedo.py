import numpy as np
import pandas as pd
import pytest
from pvlib import spectrum

from pvlib_mismatch.studies.albedo import effective_albedo

GRASS = pd.Series([0.03, 0.1, 0.05, 0.5, 0.45], [300, 550, 680, 760, 1300])  # synthetic
SUN = spectrum.get_reference_spectra()["global"]


def test_grey_returns_itself():
    assert effective_albedo(0.23) == 0.23
    assert effective_albedo(GRASS * 0 + 0.23, SUN**2) == 0.23


def test_against_pvlib_spectral_mismatch():
    reflected = SUN * np.interp(SUN.index, GRASS.index, GRASS)
    broadband = np.trapezoid(reflected, SUN.index) / np.trapezoid(SUN, SUN.index)
    response = spectrum.get_example_spectral_response()
    expected = broadband * spectrum.calc_spectral_mismatch_field(response, reflected, SUN)
    assert effective_albedo(GRASS) == pytest.approx(expected, rel=1e-4)
    assert effective_albedo(GRASS[::-1]) == effective_albedo(GRASS)


def test_a_ramp_under_flat_light_gives_its_middle():
    flat = pd.Series(1.0, [400, 800])
    assert effective_albedo(pd.Series([0.1, 0.5], [400, 800]), flat, flat) == pytest.approx(0.3)


def test_spectra_by_step():
    times = pd.date_range("2020", periods=4, freq="h")
    spectra = pd.DataFrame([SUN, SUN * SUN.index, SUN * 0, SUN * np.nan]).set_axis(times)
    found = effective_albedo(GRASS, spectra)
    assert found.index.equals(times)
    assert found.iloc[1] > found.iloc[0] + 0.02
    np.testing.assert_allclose(found.iloc[[0, 2]], effective_albedo(GRASS))
    assert np.isnan(found.iloc[3])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((GRASS * 100,), "percentage"),
        ((25,), "percentage"),
        ((GRASS.set_axis(GRASS.index / 1000),), "reflectance .* µm"),
        ((GRASS, SUN.set_axis(SUN.index / 1000)), "spectra .* µm"),
        ((GRASS, None, pd.Series(1.0, [0.3, 1.2])), "spectral_response .* µm"),
        ((GRASS.loc[:760],), "reflectance, 300 to 760 nm, is too short"),
        ((GRASS, SUN.loc[:900]), "spectra, 280 to 900 nm, is too short"),
        ((GRASS.replace(0.1, np.nan),), "550 nm"),
    ],
)
def test_slips_are_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        effective_albedo(*arguments)
