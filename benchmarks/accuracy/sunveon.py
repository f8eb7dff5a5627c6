"""The Sunveon models on makers and layouts left out of the fit, as Markdown tables."""

from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.sunveon_curves import KINDS, layouts
from pvlib_mismatch.models import sunveon
from pvlib_mismatch.studies.sunveon import heavily_shaded_mppts, mppt_table, string_table

LAYOUTS = 48


def predictions(module, entry, strings):
    """Solved strings, with each model's power over the lit string's."""
    table = string_table(module, entry, strings)
    shade = (table["shaded_share"], table["diffuse_share"], module.half_cut)
    paired = table["paired_share"] if module.half_cut else None

    def model_1(share):
        light = (table["lit"], table["temp_cell"], share, table["diffuse_share"])
        return sunveon.beam_reduction_mpp(*light, entry) * table["modules"] / table["p_mp_lit"]

    blocks = strings.submodules[:, 0].any(2).sum((1, 2))
    # In binary shade the shaded area is the shaded submodules'.
    area = shade[0] if strings.cells is None else strings.cells.mean((1, 2, 3, 4))
    return table.assign(
        regression=sunveon.string_mpp(1, *shade, paired_share=paired),
        unpaired=sunveon.string_mpp(1, *shade),
        v_regression=sunveon.string_voltage(1, *shade, paired_share=paired),
        v_unpaired=sunveon.string_voltage(1, *shade),
        model_1=model_1(shade[0]),
        model_2=sunveon.martinez_mpp(1, model_1(1), area, blocks, 3 * table["modules"]),
    )


def uncut(found):
    """The same shadows on full cells."""
    cells = found.cells
    if cells is not None:
        cells = (cells[..., ::2, :] + cells[..., 1::2, :]) / 2
    return replace(found, submodules=found.submodules.any(3, keepdims=True), cells=cells)


def cases(module, entry, mounting, found, rng):
    """Named tables for one module under one layout's shadows."""
    binary = replace(found, cells=None)
    strings = binary.strings().with_shade(150, rng)
    yield "binary", predictions(module, entry, strings)
    lit, diffuse = rng.uniform((100, 0.05), (1000, 0.95), (len(strings), 2)).T
    yield "sweep", predictions(module, entry, replace(strings, lit=lit, diffuse_share=diffuse))
    yield "cells", predictions(module, entry, found.strings().with_shade(30, rng))
    if mounting == "backtracking":
        yield "backtracking", mppt_table(module, entry, binary.mppts().with_shade(40, rng))
        yield "backtracking cells", mppt_table(module, entry, found.mppts().with_shade(10, rng))
    pairs = {"refit": heavily_shaded_mppts(binary, 15, rng)}
    if module.half_cut:
        pairs["plant"] = found.mppts().with_shade(5, rng)
    for name, mppts in pairs.items():
        for label, cut in [(name, True), (f"{name} uncut", False)][: 1 + module.half_cut]:
            if len(mppts):
                wired = module if cut else replace(module, half_cut=False)
                table = mppt_table(wired, entry, mppts if cut else uncut(mppts))
                if mppts.cells is not None:
                    kept = 1 - mppts.cells.mean((1, 2, 3, 4)) * (1 - mppts.diffuse_share)
                    table["p_optical"] = table["p_lit"] * kept
                yield label, table


def measure(half_cut):
    parts = defaultdict(list)
    drawn = layouts(LAYOUTS, half_cut, True, 0, steps=100, cells=True)
    for mounting, orientation, found, modules, rng in drawn:
        for module, entry in modules if found.submodules.any() else []:
            for name, table in cases(module, entry, mounting, found, rng):
                parts[name].append(table.assign(orientation=orientation, entry=entry.name))
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |")


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def errors(table, model, truth="power"):
    error = 100 * (table[model] - table[truth])
    return f"{error.abs().mean():.2f}, {error.std():.2f}, {error.mean():+.2f}"


def string_errors(results):
    standard, half = results.values()
    for name in ("binary", "sweep", "cells"):
        one, two = standard[name], half[name]
        sizes = (f"{len(t):,} curves, {t['entry'].nunique()} modules" for t in (one, two))
        heading(f"{name}: MAE, STD, bias", *sizes)
        row("regression", errors(one, "regression"), errors(two, "regression"))
        row("without paired_share", "", errors(two, "unpaired"))
        for orientation, part in two.groupby("orientation"):
            share = part["shaded_share"]
            guess = share if orientation == "landscape" else 0
            guessed = sunveon.string_mpp(1, share, part["diffuse_share"], True, paired_share=guess)
            row(f"paired_share from {orientation}", "", errors(part.assign(g=guessed), "g"))
        for model in ("model_1", "model_2"):
            row(model, errors(one, model), errors(two, model))
        row("voltage", *(errors(t, "v_regression", "voltage") for t in (one, two)))
        row("voltage without paired_share", "", errors(two, "v_unpaired", "voltage"))
    # What any function of the two shares could reach: medians fitted to these very curves.
    table = half["binary"]
    bins = [(table["shaded_share"] * 48).round(), (table["diffuse_share"] * 50).round()]
    floor = table.assign(median=table.groupby(bins)["power"].transform("median"))
    print("\nHalf-cut without paired_share, binned medians:", errors(floor, "median"))


def emm_errors(results):
    heading("MPPTs", "number", "median CV", "coefficients", "MAE", "R²", "mean EMM", "predicted")
    for name in ("refit", "backtracking", "backtracking small", "backtracking cells"):
        for kind, tables in results.items():
            small = name.endswith("small")
            table = tables["backtracking"].query("cv_ff_mix < 0.1") if small else tables[name]
            cv, emm = table["cv_ff_mix"], table["emm"]
            for coefficients in ("printed", f"{name.split()[0]}_{kind}"):
                guess = sunveon.quadratic_emm(cv.to_numpy(), coefficients)
                r2 = 1 - ((guess - emm) ** 2).mean() / emm.var()
                means = (100 * np.average(v, weights=table["p_strings"]) for v in (emm, guess))
                figures = (f"{v:.2f}" for v in (100 * (guess - emm).abs().mean(), r2, *means))
                row(f"{name}, {kind}", len(cv), f"{100 * cv.median():.0f}", coefficients, *figures)


def cut_against_uncut(tables):
    heading("loss", "orientation", "standard", "half-cut", "standard loses more by")
    for name, base in [("refit", "p_strings"), ("refit", "p_lit"), ("plant", "p_optical")]:
        for orientations in (["portrait", "landscape"], ["portrait"], ["landscape"]):
            both = (tables[f"{name} uncut"], tables[name])
            parts = (t[t["orientation"].isin(orientations)] for t in both)
            full, half = (100 * (1 - t["p_mp"].sum() / t[base].sum()) for t in parts)
            figures = (f"{full:.1f}", f"{half:.1f}", f"{100 * (full / half - 1):.0f} %")
            row(f"{name}, against {base}", " and ".join(orientations), *figures)


if __name__ == "__main__":
    with ProcessPoolExecutor(len(KINDS)) as pool:
        measured = dict(zip(KINDS, pool.map(measure, KINDS.values()), strict=True))
    string_errors(measured)
    emm_errors(measured)
    cut_against_uncut(measured["half_cut"])
