"""Kernels for each string's mean light and temperature, and its power if that light were even."""

import math

import numpy as np

from ..._jit import inline, kernel
from .. import block as total
from ..block import Block, Field, StringLight
from ..response import BRIGHTEST, COLDEST, DIMMEST, DROPPED_BITS, FIRST_NODE, HOTTEST, Response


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
    return light * _even(table, light, temperature, 0)


@kernel
def table_light(field: Field, block: Block, iam: np.ndarray, light: np.ndarray) -> None:
    """Fill `light`, by (step, table), with the effective beam on the front and on the back,
    and the incident light on a lone table's front and on the back in the field."""
    steps = block.steps
    for t in range(len(light)):
        beam, mount, sin, cos = steps.dni[t] + steps.circumsolar[t], -1, 0.0, 0.0
        for k in range(light.shape[1]):
            if field.mount[k] != mount:
                mount = field.mount[k]
                turn = math.radians(steps.rotations[t, mount])
                sin, cos = math.sin(turn), math.cos(turn)
            facing = vertical = 0.0
            for axis in range(3):
                vertical = field.up[k, axis] * cos + field.across[k, axis] * sin
                facing += vertical * steps.sun[t, axis]
            node, rest = along(len(iam), abs(facing))
            effective = beam * abs(facing) * (iam[node] + rest * (iam[node + 1] - iam[node]))
            sky = 0.5 * steps.isotropic[t] * (1 + vertical)
            sky += steps.horizon[t] * math.sqrt(max(1 - vertical**2, 0.0))
            behind = steps.visible[t] * (facing < 0 and field.bifaciality > 0)
            light[t, k, 0] = effective if facing > 0 else 0.0
            light[t, k, 1] = effective * field.bifaciality * behind
            light[t, k, 2] = (
                beam * max(facing, 0.0) + max(sky, 0.0) + 0.5 * steps.ground[t] * (1 - vertical)
            )
            light[t, k, 3] = block.diffuse.back[t, field.cluster[k]] - beam * facing * behind


@kernel
def string_light(
    field: Field,
    block: Block,
    response: Response,
    tables: np.ndarray,
    shade: np.ndarray,
    out: StringLight,
    totals: np.ndarray,
) -> None:
    """Fill `out`, and add to `totals`, from `table_light` and each string's shaded share."""
    steps, diffuse, even = block.steps, block.diffuse, response.even
    below = np.zeros((2, diffuse.front.shape[1], diffuse.front.shape[2] + 1))
    for t in range(len(shade)):
        for c in range(below.shape[1]):
            for r in range(below.shape[2] - 1):
                below[0, c, r + 1] = below[0, c, r] + diffuse.front[t, c, r]
                below[1, c, r + 1] = below[1, c, r] + diffuse.both[t, c, r]
        clean, visible = steps.clean[t], steps.visible[t]
        for s in range(shade.shape[1]):
            modules = beam = back_beam = incident = back = alone = front = both = 0.0
            for j in range(field.runs.starts[s], field.runs.starts[s + 1]):
                run = field.runs.members[j]
                k, count = run.table, run.modules
                c, top = field.cluster[k], run.row + run.rows
                modules += count
                beam += count * tables[t, k, 0]
                back_beam += count * tables[t, k, 1]
                incident += count * tables[t, k, 2]
                back += count * tables[t, k, 3]
                alone += count * diffuse.alone[t, c]
                front += count / run.rows * (below[0, c, top] - below[0, c, run.row])
                both += count / run.rows * (below[1, c, top] - below[1, c, run.row])
            each, sunny = 1 / modules, visible * (1 - shade[t, s])
            cool = steps.temp_air[t] + steps.heating[t] * incident * each
            warm = cool + steps.heating[t] * back * each
            totals[t, total.INCIDENT] += incident
            totals[t, total.EFFECTIVE] += beam + alone

            light = (beam + alone) * each
            power = modules * _power(even, light, cool)
            totals[t, total.REFERENCE] += power
            totals[t, total.WEIGHTED_VOLTAGE] += power * modules * _even(even, light, cool, 1)
            each *= clean
            if clean < 1:
                power = modules * _power(even, (beam + alone) * each, cool)
            totals[t, total.SOILING] += power
            if sunny < 1:
                power = modules * _power(even, (beam * sunny + alone) * each, cool)
            totals[t, total.BEAM] += power
            power = modules * _power(even, (beam * sunny + front) * each, cool)
            totals[t, total.DIFFUSE] += power
            beam += back_beam
            if field.bifaciality > 0:
                power = modules * _power(even, (beam * sunny + both) * each, warm)
            totals[t, total.REAR] += power

            lit = (beam * visible + both) * each
            out.lit[t, s], out.shaded[t, s], out.temperature[t, s] = lit, both * each, warm
            out.power[t, s] = power
            if out.lit_power.size:
                out.lit_power[t, s] = modules * _power(even, lit, warm) if shade[t, s] else power
                out.lit_voltage[t, s] = modules * _even(even, lit, warm, 1)
                out.lit_box[t, s] = modules * lit * _even(even, lit, warm, 2)
