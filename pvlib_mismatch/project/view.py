"""From a project's inputs to its 3D viewer."""

import numpy as np

from ..plant import Plant
from ..report.viewer.page import Viewer, viewer
from .inputs import Inputs

_ROWS_BESIDE, _TABLES_ALONG = 2, 3  # how much of endless rows is drawn
_ENDLESS = (
    "The rows are endless, and only a piece of them is drawn. The study wires the middle row "
    "alone, and scales it to all strings. The shade on the modules comes from all the rows."
)


def project_view(inputs: Inputs) -> Viewer:
    """The page for the plant that the project's study runs."""
    shown, notes = None, []
    if inputs.project.is_endless:
        assert inputs.rows is not None
        shown, notes = _around_the_wired(inputs.plant, inputs.rows.n_rows), [_ENDLESS]
    return viewer(
        inputs.plant,
        inputs.conditions,
        inputs.options,
        name=inputs.name,
        shown=shown,
        notes=notes,
        warnings=inputs.warnings,
    )


def _around_the_wired(plant: Plant, rows: int) -> np.ndarray:
    """The first wired tables of endless rows, and those of the rows beside them."""
    tables = np.arange(len(plant.scene.tables)).reshape(rows, -1)
    row, column = divmod(np.unique(plant.hardware.wiring.strings.members[:, 0]), tables.shape[1])
    near = slice(max(row[0] - _ROWS_BESIDE, 0), row[0] + _ROWS_BESIDE + 1)
    return tables[near, column[:_TABLES_ALONG]].ravel()
