"""A project's weather, from one file or from a list of them."""

from itertools import pairwise

import pandas as pd
from pvlib.location import Location

from ..plausibility.findings import warn
from ..plausibility.weather import distance
from .load_files import Reading

_FAR = 50.0  # [km] between two positions of one site


def project_weather(reader: Reading, drawn: Location | None) -> tuple[Location, pd.DataFrame]:
    """The site and its weather. `drawn` is the layout file's position."""
    from ..io.weather import read_weather

    site, given, place = reader.project.site, reader.project.weather, drawn
    if site.latitude is not None:
        place = Location(site.latitude, site.longitude, altitude=site.altitude)
    options = {"location": place, "snow": reader.project.snow is not None, **given.given("file")}
    options["atmosphere"] = not isinstance(reader.project.model.spectral, list | None)
    read = [(name, read_weather(reader.files[name], **options)) for name in given.names]
    read.sort(key=lambda each: each[1].data.index[0])
    first, location = read[0][0], read[0][1].location
    for name, weather in read:
        reader.notes += weather.notes
        if (km := _apart(location, weather.location)) > _FAR:
            raise ValueError(f"{name} is for a site {km:,.0f} km from that of {first}")
    if drawn is not None and place is not None and (km := _apart(drawn, place)) > _FAR:
        warn(
            f"The layout lies at {drawn.latitude:.2f}°, {drawn.longitude:.2f}°, "
            f"{km:,.0f} km from [site], which is used."
        )
    return location, _joined([(name, weather.data) for name, weather in read])


def _apart(one: Location, other: Location) -> float:
    return distance((one.latitude, one.longitude), (other.latitude, other.longitude))


def _joined(records: list[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """Records in order of time as one, on the first one's clock."""
    first = records[0][1]
    for (earlier, before), (name, data) in pairwise(records):
        if data.index[0] <= before.index[-1]:
            raise ValueError(
                f"{name} starts at {data.index[0]}, before {earlier} ends at {before.index[-1]}. "
                "Listed files must hold different times: to compare typical years or sources, "
                "vary weather.file in a sweep"
            )
        if len(steps := {*before.index[:2].diff()[1:], *data.index[:2].diff()[1:]}) > 1:
            listed = " and ".join(f"{step.total_seconds() / 60:g}" for step in sorted(steps))
            raise ValueError(f"{earlier} and {name} have steps of {listed} minutes: use one length")
        if odd := sorted(set(before) ^ set(data)):
            warn(f"Only one of {earlier} and {name} has {', '.join(odd)}, so it is not used.")
    zone = pd.DatetimeIndex(first.index).tz
    if len(records) == 1:
        return first
    return pd.concat([data.tz_convert(zone) for _, data in records], join="inner")
