"""What the regression's kernels are given, and what they give back."""

from typing import NamedTuple

import numpy as np


class Strings(NamedTuple):
    """What the regression knows of strings, each by (step, string)."""

    lit_power: np.ndarray  # [W] p_mp with every cell in the lit state
    lit_voltage: np.ndarray  # [V] v_mp there
    lit_box: np.ndarray  # [W] i_sc times v_oc there
    lit: np.ndarray  # [W/m²] effective irradiance of the lit state
    shaded: np.ndarray  # [W/m²] and of the shaded state
    shaded_share: np.ndarray  # of the submodules
    paired_share: np.ndarray  # as in `sunveon.string_mpp`; read for half-cut modules only


class Peaked(NamedTuple):
    """Each string on its own."""

    power: np.ndarray  # this and the next two by (step, string) [W]: at its maximum
    voltage: np.ndarray  # [V]: there
    case: np.ndarray  # its row in the next two, or -1 if it is evenly lit
    currents: np.ndarray  # by (case, peak), over the lit string's
    powers: np.ndarray


class Parallel(NamedTuple):
    """Strings by (step, MPPT)."""

    together: np.ndarray  # [W] their common maximum
    apart: np.ndarray  # [W] the sum of their own
    voltage: np.ndarray  # [V] the mean of their own, weighted by power
