"""Each inverter's and each string's series, written as the run makes them."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from ..io.tabular import append_series
from ..plant import Plant

_QUANTITIES = {"inverter": ("dc", "ac"), "string": ("dc", "voltage")}


def series_writer(
    plant: Plant | None, parts: Sequence[str], folder: Path
) -> Callable[[Mapping[str, pd.DataFrame]], None]:
    """An ``on_series`` that writes ``PART_series.csv``, with columns such as ``dc_0``."""
    if plant is None:
        raise ValueError(f'endless rows are all alike: {parts[0]} series need layout.type = "grid"')
    wiring = plant.wiring.reset_index(names="string")
    labels = {
        part: wiring.get(f"{part}_name", wiring[part]).groupby(wiring[part]).first().tolist()
        for part in parts
    }

    def write(frames: Mapping[str, pd.DataFrame]) -> None:
        for part, names in labels.items():
            columns = [
                frames[key].set_axis([f"{quantity}_{name}" for name in names], axis=1)
                for quantity in _QUANTITIES[part]
                if (key := f"{part}_{quantity}") in frames
            ]
            append_series(pd.concat(columns, axis=1), folder / f"{part}_series.csv")

    return write
