"""The solver's public calls."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..module import Module
from .array import Circuit, IVCurve


def solve(
    module: Module,
    module_parameters: Mapping[str, Any],
    effective_irradiance: ArrayLike,
    temp_cell: ArrayLike,
) -> pd.DataFrame:
    """Find the global maximum power point of strings in parallel, cell by cell.

    Each cell follows the single-diode equation with pvlib's parameters at its own irradiance.
    Bypass diodes clamp at ``module.bypass_voltage``. Strings have no blocking diodes.

    Parameters
    ----------
    module : Module
        The cell grid and its diodes.
    module_parameters : dict or Series
        CEC, De Soto or PVsyst parameters, as for :class:`pvlib.pvsystem.PVSystem`. A value may
        be an array of shape (strings, modules), for modules that differ.
    effective_irradiance : array_like
        Light on each cell [W/m²], of shape (time, strings, modules, rows, columns). The last two
        axes may have length 1. A number or a series is one module in even light. Negative
        values count as dark.
    temp_cell : array_like
        Cell temperature [°C]: a number, or of shape (time,) or (time, strings, modules).

    Returns
    -------
    DataFrame
        ``i_sc`` [A], ``v_oc`` [V], ``i_mp`` [A], ``v_mp`` [V] and ``p_mp`` [W], with the index
        of whichever input is a Series. A step is 0 in the dark, and NaN if any input is.
    """
    return Circuit(module, module_parameters, effective_irradiance, temp_cell).maximum_power()


def iv_curve(
    module: Module,
    module_parameters: Mapping[str, Any],
    effective_irradiance: ArrayLike,
    temp_cell: ArrayLike,
    points: int = 200,
) -> IVCurve:
    """Trace the I-V curve of strings in parallel, with the arguments of :func:`solve`.

    Returns
    -------
    voltage, current : ndarray
        Of shape (time, points), at even steps of voltage from short to open circuit [V, A].
    """
    return Circuit(module, module_parameters, effective_irradiance, temp_cell).curve(points)


def module_voltages(
    module: Module,
    module_parameters: Mapping[str, Any],
    effective_irradiance: ArrayLike,
    temp_cell: ArrayLike,
) -> np.ndarray:
    """Find each module's voltage at the array's maximum, with the arguments of :func:`solve`.

    Returns
    -------
    ndarray
        Of shape (time, strings, modules) [V]. A bypassed module's is negative.
    """
    return Circuit(module, module_parameters, effective_irradiance, temp_cell).module_voltages()


def mismatch(
    module: Module,
    module_parameters: Mapping[str, Any],
    effective_irradiance: ArrayLike,
    temp_cell: ArrayLike,
) -> pd.DataFrame:
    """Split the mismatch loss by where it arises, with the arguments of :func:`solve`.

    Returns
    -------
    DataFrame
        ``p_cells``, ``p_modules`` and ``p_strings`` are the power with every cell, module or
        string at its own maximum, and ``p_mp`` the array's [W]. ``cell``, ``module`` and
        ``string`` are the fractions lost from each of these to the next: among the cells of a
        module, the modules of a string, and the strings. They multiply out to ``total``,
        which is ``1 - p_mp / p_cells``.
    """
    circuit = Circuit(module, module_parameters, effective_irradiance, temp_cell)
    table = circuit.powers_by_level()
    for name, before, after in (
        ("cell", "p_cells", "p_modules"),
        ("module", "p_modules", "p_strings"),
        ("string", "p_strings", "p_mp"),
        ("total", "p_cells", "p_mp"),
    ):
        loss = 1 - table[after] / table[before]
        # Equal powers from two solutions differ by rounding, which is no loss and no gain.
        table[name] = loss.mask((loss.abs() < 1e-8) | (table[before] == 0), 0.0)
    return table
