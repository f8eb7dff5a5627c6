"""From a project's inputs to its 3D viewer."""

import numpy as np

from ..plant import Plant
from ..report.viewer.page import Viewer, viewer
from . import endless
from .inputs import Inputs

_ROWS_BESIDE, _TABLES_ALONG = 2, 3  # how much of endless rows is drawn
_ENDLESS = (
    "The rows are endless, and only a piece of them is drawn. The study wires the middle row "
    "alone, and scales it to all strings. The shade on the modules comes from all the rows."
)


def project_view(inputs: Inputs) -> Viewer:
    """The page for the plant that the project's study runs."""
    plant, shown, notes = inputs.plant, None, []
    if plant is None:
        assert inputs.rows is not None
        plant = endless.blocks(inputs)[0][0]
        shown, notes = _around_the_wired(plant, inputs.rows.n_rows), [_ENDLESS]
    rotations = inputs.run_options.get("rotations")
    best = isinstance(rotations, str) and rotations == "best"  # no others depend on the rest
    options = inputs.run_options if best else {"rotations": rotations}
    return viewer(
        plant,
        inputs.location,
        inputs.weather,
        name=inputs.name,
        shown=shown,
        notes=notes,
        warnings=inputs.warnings,
        **options,
    )


def _around_the_wired(block: Plant, rows: int) -> np.ndarray:
    """The first wired tables of a block of endless rows, and those of the rows beside them."""
    tables = np.arange(len(block.scene.tables)).reshape(rows, -1)
    row, column = divmod(np.unique(block.hardware.wiring.strings.members[:, 0]), tables.shape[1])
    near = slice(max(row[0] - _ROWS_BESIDE, 0), row[0] + _ROWS_BESIDE + 1)
    return tables[near, column[:_TABLES_ALONG]].ravel()
