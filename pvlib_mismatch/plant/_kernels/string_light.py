"""Kernels for each string's mean light and temperature, and its power if that light were even."""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import LANES
from ..._numba import lanes
from ..._numba.jit import inline, inner, kernel
from ..block import (
    BACK_BEAM,
    BACK_INCIDENT,
    BACK_INCIDENT_BEAM,
    CLEAN_BEAM,
    FRONT_BEAM,
    FRONT_INCIDENT,
    FRONT_INCIDENT_BEAM,
    OPEN_EFFECTIVE,
    OPEN_INCIDENT,
    TIER_BOTH,
    TIER_FRONT,
    Block,
    Field,
    Steps,
    StringLight,
    Totals,
)
from ..makeup import Makeup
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
from .look_up import between, difference_along, each_along, look_up

_TOGETHER = 8 * LANES  # strings whose mean light is gathered before any is used
# The rows of that mean light, in the terms of `block`'s columns and without shadows; and the shade.
_CLEAN_BEAM, _BACK_BEAM, _FRONT_INCIDENT_BEAM, _BACK_INCIDENT_BEAM, _FRONT, _BOTH = range(6)
_FRONT_INCIDENT, _BACK_INCIDENT, _OPEN_EFFECTIVE, _OPEN_INCIDENT, _SHADE = range(6, 11)


class Strings(NamedTuple):
    """The `LANES` strings from the `first` on."""

    even: np.ndarray  # as in `Response`
    types: np.ndarray  # this and the next as in `Makeup`
    counts: np.ndarray
    first: int


@inline
def _light_node(light: lanes.Lanes) -> tuple[lanes.Lanes, lanes.Lanes]:
    """The node of `Response.even` before each irradiance, and the rest of the way."""
    light, apart = lanes.least(lanes.most(light, DIMMEST), 0.999 * BRIGHTEST), 1 << DROPPED_BITS
    node = lanes.floor(lanes.bits_as_number(lanes.single(light)) * (1 / apart))
    low, high = lanes.number_as_bits(node * apart), lanes.number_as_bits((node + 1) * apart)
    return node - FIRST_NODE, (light - low) * (1 / (high - low))


@inline
def _summed(
    strings: Strings, table: int, light: lanes.Lanes, temperature: lanes.Lanes
) -> lanes.Lanes:
    """The sum of one of the tables of `Response.even` over each string's modules."""
    even, total = strings.even, lanes.double(0.0)
    _, tables, rows, nodes = even.shape
    row, warm = each_along(rows, (temperature - COLDEST) * (1 / (HOTTEST - COLDEST)))
    node, bright = _light_node(light)
    for part in range(len(strings.types)):
        own = lanes.load(strings.types, (part, strings.first)) * tables + table
        place = (own * rows + row) * nodes + node
        cold, hot = between(even, place, bright), between(even, place + nodes, bright)
        total += lanes.load(strings.counts, (part, strings.first)) * (cold + warm * (hot - cold))
    return total


@inline
def _power(strings: Strings, light: lanes.Lanes, temperature: lanes.Lanes) -> lanes.Lanes:
    return light * _summed(strings, POWER_PER_LIGHT, light, temperature)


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
            facing = 0.0
            for axis in range(3):
                normal = field.up[k, axis] * cos + field.across[k, axis] * sin
                facing += normal * steps.sun[t, axis]
            cos_aoi, kind = abs(facing), field.type[k]
            incident = (dni + circumsolar) * cos_aoi
            effective = dni * look_up(response.iam[kind], cos_aoi)
            effective += circumsolar * look_up(response.diffuse[kind], cos_aoi)
            effective *= cos_aoi * spectral
            ahead = facing > 0
            bifaciality = field.bifacialities[kind]
            behind = steps.visible[t] * (facing < 0 and bifaciality > 0)
            light[t, k, CLEAN_BEAM] = effective * ahead
            light[t, k, FRONT_BEAM] = effective * ahead * steps.clean[t]
            light[t, k, BACK_BEAM] = effective * bifaciality * behind * steps.rear_clean[t]
            light[t, k, FRONT_INCIDENT_BEAM] = incident * ahead
            light[t, k, BACK_INCIDENT_BEAM] = incident * behind


@inline
def _gather(
    makeup: Makeup,
    means: np.ndarray,
    tables: np.ndarray,
    shade: np.ndarray,
    first: int,
    mean: np.ndarray,
) -> None:
    """Fill `mean` from one step's arrays, for the strings from the `first` on."""
    one = np.uint64(1)
    for i in range(np.uint64(min(_TOGETHER, len(shade) - first))):
        s = np.uint64(first) + i
        front = both = clean_beam = back_beam = front_incident_beam = back_incident_beam = 0.0
        front_incident = back_incident = open_effective = open_incident = 0.0
        for j in range(makeup.starts[s], makeup.starts[s + one]):
            term = makeup.terms[j]
            k, segment, share = term.table, term.segment, term.share
            clean_beam += share * tables[k, CLEAN_BEAM]
            back_beam += share * tables[k, BACK_BEAM]
            front_incident_beam += share * tables[k, FRONT_INCIDENT_BEAM]
            back_incident_beam += share * tables[k, BACK_INCIDENT_BEAM]
            front_incident += share * means[FRONT_INCIDENT, segment]
            back_incident += share * means[BACK_INCIDENT, segment]
            open_effective += share * means[OPEN_EFFECTIVE, segment]
            open_incident += share * means[OPEN_INCIDENT, segment]
            front += share * means[term.column, segment]
            both += share * means[term.column + np.uint64(TIER_BOTH - TIER_FRONT), segment]
        mean[_CLEAN_BEAM, i], mean[_BACK_BEAM, i] = clean_beam, back_beam
        mean[_FRONT_INCIDENT_BEAM, i] = front_incident_beam
        mean[_BACK_INCIDENT_BEAM, i] = back_incident_beam
        mean[_FRONT, i], mean[_BOTH, i], mean[_SHADE, i] = front, both, shade[s]
        mean[_FRONT_INCIDENT, i], mean[_BACK_INCIDENT, i] = front_incident, back_incident
        mean[_OPEN_EFFECTIVE, i], mean[_OPEN_INCIDENT, i] = open_effective, open_incident


@inline
def _put(by_string: np.ndarray, t: int, first: int, values: lanes.Lanes) -> None:
    if first + LANES <= by_string.shape[1]:
        lanes.store(by_string, (t, first), values)
    else:
        for s in range(first, by_string.shape[1]):
            by_string[t, s] = lanes.lane(values, s - first)


@inline
def _stages(
    makeup: Makeup,
    strings: Strings,
    steps: Steps,
    t: int,
    mean: np.ndarray,
    bifacial: bool,
    out: StringLight,
) -> Totals:
    """Fill `out` for eight strings, and return what each adds to the totals."""
    s, i, clean = strings.first, strings.first % _TOGETHER, steps.clean[t]
    modules, shade = lanes.load(makeup.modules, (s,)), lanes.load(mean, (_SHADE, i))
    air, heating = steps.temp_air[t], steps.heating[t] * lanes.load(makeup.heating, (s,))
    clean_beam, both = lanes.load(mean, (_CLEAN_BEAM, i)), lanes.load(mean, (_BOTH, i))
    incident_beam = lanes.load(mean, (_FRONT_INCIDENT_BEAM, i))
    open_effective, sunny = lanes.load(mean, (_OPEN_EFFECTIVE, i)), steps.visible[t] * (1 - shade)
    poa_open = incident_beam + lanes.load(mean, (_OPEN_INCIDENT, i))
    poa_front = incident_beam * sunny + lanes.load(mean, (_FRONT_INCIDENT, i))
    poa_back = lanes.load(mean, (_BACK_INCIDENT_BEAM, i)) * sunny
    poa_back += lanes.load(mean, (_BACK_INCIDENT, i))

    effective, temperature = clean_beam + open_effective, air + heating * poa_open
    reference = _power(strings, effective, temperature)
    voltage = _summed(strings, VOLTAGE, effective, temperature)
    beam_shading = soiling = (
        _power(strings, effective * clean, temperature) if clean < 1 else reference
    )
    if lanes.bits_where(sunny < 1):
        temperature -= heating * incident_beam * (1 - sunny)
        shaded = _power(strings, (clean_beam * sunny + open_effective) * clean, temperature)
        beam_shading = lanes.where(sunny < 1, shaded, soiling)
    temperature, front = air + heating * poa_front, lanes.load(mean, (_FRONT, i))
    power = diffuse_shading = _power(strings, clean_beam * clean * sunny + front, temperature)
    beam = clean_beam * clean + lanes.load(mean, (_BACK_BEAM, i))
    light, lit = beam * sunny + both, beam * steps.visible[t] + both
    rear_gain = rear_heating = lanes.double(0.0)
    if bifacial:
        rear_gain = _power(strings, light, temperature)
        temperature += heating * poa_back
        power = rear_heating = _power(strings, light, temperature)

    _put(out.lit, t, s, lit)
    _put(out.shaded, t, s, both)
    _put(out.temperature, t, s, temperature)
    _put(out.power, t, s, power)
    _put(out.lit_box, t, s, lit * _summed(strings, BOX_PER_LIGHT, lit, temperature))
    if out.lit_power.size:
        if lanes.bits_where(shade > 0):
            power = lanes.where(shade > 0, _power(strings, lit, temperature), power)
        _put(out.lit_power, t, s, power)
        _put(out.lit_voltage, t, s, _summed(strings, VOLTAGE, lit, temperature))
    return Totals(
        poa_global=modules * poa_open,
        poa_front=modules * poa_front,
        poa_back=modules * poa_back,
        effective_irradiance=modules * effective,
        cell_irradiance=modules * light,
        weighted_voltage=reference * voltage,
        reference=reference,
        soiling=soiling,
        beam_shading=beam_shading,
        diffuse_shading=diffuse_shading,
        rear_gain=rear_gain,
        rear_heating=rear_heating,
    )


@inner
def _fill_step(
    field: Field,
    makeup: Makeup,
    block: Block,
    even: np.ndarray,
    tables: np.ndarray,
    shade: np.ndarray,
    t: int,
    mean: np.ndarray,
    sums: np.ndarray,
    out: StringLight,
) -> None:
    for first in range(0, shade.shape[1], LANES):
        if first % _TOGETHER == 0:
            _gather(makeup, block.diffuse.means[t], tables[t], shade[t], first, mean)
        strings = Strings(even, makeup.types, makeup.counts, first)
        more = _stages(makeup, strings, block.steps, t, mean, field.bifaciality > 0, out)
        for k, values in enumerate(more):
            lanes.store(sums, (k, 0), lanes.load(sums, (k, 0)) + values)
    for k in range(len(makeup.in_thirds) * (block.diffuse.both.size > 0)):
        s, run = makeup.in_thirds[k, 0], field.runs.members[makeup.in_thirds[k, 1]]
        out.along[t, s] = max(out.along[t, s], difference_along(block, t, run))


@kernel
def string_light(
    field: Field,
    makeup: Makeup,
    block: Block,
    response: Response,
    tables: np.ndarray,
    shade: np.ndarray,
    out: StringLight,
    totals: Totals,
) -> None:
    """Fill `out` and `totals` from `table_light` and each string's shaded share."""
    mean, sums = np.zeros((_SHADE + 1, _TOGETHER)), np.zeros((len(totals), LANES))
    out.along.fill(0.0)
    for t in range(len(shade)):
        _fill_step(field, makeup, block, response.even, tables, shade, t, mean, sums, out)
        for k, total in enumerate(totals):
            total[t] = lanes.total(lanes.load(sums, (k, 0)))
            lanes.store(sums, (k, 0), 0.0)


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
