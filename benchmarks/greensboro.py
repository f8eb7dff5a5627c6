"""pvlib's Greensboro TMY3, the weather of every benchmark."""

import warnings
from importlib import resources

import pvlib

# pvlib's own single-diode chain raises this at night.
warnings.filterwarnings("ignore", "invalid value", RuntimeWarning, "scipy.optimize")


def greensboro():
    """Site, sun and weather, with each hour's stamp moved to its middle."""
    path = resources.files("pvlib") / "data" / "723170TYA.CSV"
    weather, header = pvlib.iotools.read_tmy3(path, coerce_year=1990)
    weather = weather[["ghi", "dni", "dhi", "temp_air", "wind_speed"]].shift(freq="-30min")
    site = pvlib.location.Location.from_tmy(header)
    return site, site.get_solarposition(weather.index), weather.astype(float)
