"""Kernels for each string's mean light and temperature, and its power if that light were even."""

import math

import numpy as np

from ..._jit import inline, kernel
from ..block import (
    BACK_BEAM,
    BACK_INCIDENT_BEAM,
    FRONT_BEAM,
    FRONT_INCIDENT,
    OPEN_DIFFUSE,
    Block,
    Field,
    StringLight,
    Totals,
)
from ..response import (
    BOX_PER_LIGHT,
    BRIGHTEST,
    COLDEST,
    DIMMEST,
    DROPPED_BITS,
    FIRST_NODE,
    HOTTEST,
    POWER_PER_LIGHT,
    VOLTAGE,
    Response,
)
from ..wiring import Groups


@inline
def along(nodes: int, share: float) -> tuple[int, float]:
    """The node before `share` of the way along evenly spaced nodes, and the rest of the way."""
    place = share * (nodes - 1)
    node = min(max(int(place), 0), nodes - 2)
    return node, place - node


@inline
def _even(table: np.ndarray, light: float, temperature: float, column: int) -> float:
    row, warm = along(table.shape[0], (temperature - COLDEST) / (HOTTEST - COLDEST))
    bits = np.float64(min(max(light, DIMMEST), 0.999 * BRIGHTEST)).view(np.int64)
    node = (bits >> DROPPED_BITS) - FIRST_NODE
    bright = (bits & ((1 << DROPPED_BITS) - 1)) * 2.0**-DROPPED_BITS
    a, b = table[row, node, column], table[row, node + 1, column]
    c, d = table[row + 1, node, column], table[row + 1, node + 1, column]
    cold = a + bright * (b - a)
    return cold + warm * (c + bright * (d - c) - cold)


@inline
def _power(table: np.ndarray, light: float, temperature: float) -> float:
    return light * _even(table, light, temperature, POWER_PER_LIGHT)


@inline
def _at(table: np.ndarray, share: float) -> float:
    node, rest = along(len(table), share)
    return table[node] + rest * (table[node + 1] - table[node])


@kernel
def table_light(field: Field, block: Block, response: Response, light: np.ndarray) -> None:
    """Fill `light`, by (step, table), with the columns that `block` names."""
    steps = block.steps
    for t in range(len(light)):
        dni, circumsolar, spectral = steps.dni[t], steps.circumsolar[t], steps.spectral[t]
        mount, sin, cos = -1, 0.0, 0.0
        for k in range(light.shape[1]):
            if field.mount[k] != mount:
                mount = field.mount[k]
                turn = math.radians(steps.rotations[t, mount])
                sin, cos = math.sin(turn), math.cos(turn)
            facing = cos_tilt = 0.0
            for axis in range(3):
                cos_tilt = field.up[k, axis] * cos + field.across[k, axis] * sin
                facing += cos_tilt * steps.sun[t, axis]
            cos_aoi, sky_view = abs(facing), 0.5 * (1 + cos_tilt)
            incident = (dni + circumsolar) * cos_aoi
            effective = dni * _at(response.iam, cos_aoi)
            effective += circumsolar * _at(response.circumsolar, cos_aoi)
            effective *= cos_aoi * spectral
            ahead = facing > 0
            behind = steps.visible[t] * (facing < 0 and field.bifaciality > 0)

            sky, ground = steps.isotropic[t] * sky_view, steps.ground[t] * (1 - sky_view)
            horizon = steps.horizon[t] * math.sqrt(max(1 - cos_tilt**2, 0.0))
            diffuse = block.diffuse.alone[t, field.cluster[k]]
            if field.open_ground:
                dome = sky * _at(response.sky, sky_view) + horizon * _at(response.horizon, sky_view)
                diffuse = spectral * (max(dome, 0.0) + ground * _at(response.ground, sky_view))
            light[t, k, FRONT_BEAM] = effective * ahead
            light[t, k, BACK_BEAM] = effective * field.bifaciality * behind
            light[t, k, OPEN_DIFFUSE] = diffuse
            light[t, k, FRONT_INCIDENT] = incident * ahead + max(sky + horizon, 0.0) + ground
            light[t, k, BACK_INCIDENT_BEAM] = incident * behind


@kernel
def string_light(
    field: Field,
    block: Block,
    response: Response,
    tables: np.ndarray,
    shade: np.ndarray,
    out: StringLight,
    totals: Totals,
) -> None:
    """Fill `out`, and add to `totals`, from `table_light` and each string's shaded share."""
    steps, diffuse, even = block.steps, block.diffuse, response.even
    clusters, rows = diffuse.front.shape[1:]
    front_below, both_below = np.zeros((clusters, rows + 1)), np.zeros((clusters, rows + 1))
    for t in range(len(shade)):
        for c in range(clusters):
            for r in range(rows):
                front_below[c, r + 1] = front_below[c, r] + diffuse.front[t, c, r]
                both_below[c, r + 1] = both_below[c, r] + diffuse.both[t, c, r]
        clean, visible = steps.clean[t], steps.visible[t]
        for s in range(shade.shape[1]):
            modules = beam = back_beam = alone = front = both = 0.0
            poa_front = poa_back_beam = poa_back_diffuse = 0.0
            for j in range(field.runs.starts[s], field.runs.starts[s + 1]):
                run = field.runs.members[j]
                k, count = run.table, run.modules
                c, top = field.cluster[k], run.row + run.rows
                modules += count
                beam += count * tables[t, k, FRONT_BEAM]
                back_beam += count * tables[t, k, BACK_BEAM]
                alone += count * tables[t, k, OPEN_DIFFUSE]
                poa_front += count * tables[t, k, FRONT_INCIDENT]
                poa_back_beam += count * tables[t, k, BACK_INCIDENT_BEAM]
                poa_back_diffuse += count * diffuse.back[t, c]
                front += count / run.rows * (front_below[c, top] - front_below[c, run.row])
                both += count / run.rows * (both_below[c, top] - both_below[c, run.row])
            each, sunny = 1 / modules, visible * (1 - shade[t, s])
            cool = steps.temp_air[t] + steps.heating[t] * poa_front * each
            warm = cool + steps.back_heating[t] * (poa_back_beam + poa_back_diffuse) * each
            totals.poa_global[t] += poa_front
            totals.poa_back[t] += poa_back_beam * sunny + poa_back_diffuse
            totals.effective_irradiance[t] += beam + alone

            light = (beam + alone) * each
            power = modules * _power(even, light, cool)
            totals.reference[t] += power
            totals.weighted_voltage[t] += power * modules * _even(even, light, cool, VOLTAGE)
            each *= clean
            if clean < 1:
                power = modules * _power(even, (beam + alone) * each, cool)
            totals.soiling[t] += power
            if sunny < 1:
                power = modules * _power(even, (beam * sunny + alone) * each, cool)
            totals.beam_shading[t] += power
            power = modules * _power(even, (beam * sunny + front) * each, cool)
            totals.diffuse_shading[t] += power
            beam += back_beam
            light = (beam * sunny + both) * each
            totals.cell_irradiance[t] += modules * light
            if field.bifaciality > 0:
                totals.rear_gain[t] += modules * _power(even, light, cool)
                power = modules * _power(even, light, warm)
                totals.rear_heating[t] += power

            lit = (beam * visible + both) * each
            out.lit[t, s], out.shaded[t, s], out.temperature[t, s] = lit, both * each, warm
            out.power[t, s] = power
            out.lit_box[t, s] = modules * lit * _even(even, lit, warm, BOX_PER_LIGHT)
            if out.lit_power.size:
                out.lit_power[t, s] = modules * _power(even, lit, warm) if shade[t, s] else power
                out.lit_voltage[t, s] = modules * _even(even, lit, warm, VOLTAGE)


@kernel
def fill_factors(
    mppts: Groups, power: np.ndarray, lit_box: np.ndarray, ff_mix: np.ndarray, cv: np.ndarray
) -> None:
    """Add up, by step, the strings' mean FF_mix and the MPPTs' mean CV of it."""
    groups = len(mppts.starts) - 1
    for t in range(len(power)):
        for mppt in range(groups):
            first = total = squares = 0.0
            start, stop = mppts.starts[mppt], mppts.starts[mppt + 1]
            for j in range(start, stop):
                s = mppts.members[j]
                fill = power[t, s] / max(lit_box[t, s], 1e-300)
                if j == start:  # sums about one of the values keep equal strings' CV at 0
                    first = fill
                total += fill - first
                squares += (fill - first) ** 2
            offset = total / (stop - start)
            variance = max(squares / (stop - start) - offset**2, 0.0)
            ff_mix[t] += (first + offset) * (stop - start) / power.shape[1]
            cv[t] += math.sqrt(variance) / max(first + offset, 1e-300) / groups
