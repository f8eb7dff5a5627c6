"""Webber and Riley's results, and Bucciarelli's formula beside the circuit solver."""

import warnings

import numpy as np
import pandas as pd
from pvlib import pvsystem

from benchmarks.flash_lists import TABLES, synthetic
from pvlib_mismatch.losses.batch import array_power
from pvlib_mismatch.models.bucciarelli import characteristic_factor, placement_loss
from pvlib_mismatch.studies import FlashStudy

for name, (_, length, *_) in TABLES.items():
    study = FlashStudy(synthetic(name), length, 70)
    print(f"{name}: Eq. 8 {study.expected_loss():.4%}, Eq. 12 {study.placements().mean():.4%},")
    plan = study.stringing_plan()
    whole = study.flash.sort_values("i_mp").iloc[: len(plan) // length * length]
    by_current = whole.assign(string=[k // length for k in range(len(whole))])
    by_current["mppt"] = by_current["string"] // 70
    print(f"  exact {study.exact_loss():.4%}, in order of I_mp {study.exact_loss(by_current):.5%},")
    print(f"  stringing plan {study.exact_loss(plan):.5%}")
    for key, rows in study.sorting().groupby("sort_by"):
        row = rows.iloc[-2]
        print(f"  {key} within one deviation: {row.loss:.4%}")

print("CV of I_mp, weighted variation, Eq. 12, solver on Bucciarelli's curve, exact_loss")
warnings.simplefilter("ignore", UserWarning)
for cv in (0.005, 0.01, 0.02, 0.03, 0.05, 0.08, 0.12, 0.2):
    study = FlashStudy(synthetic("250 W", 1610, cv), 23, 70)
    i, v = (study.flash[key].to_numpy().reshape(70, 23) for key in ("i_mp", "v_mp"))
    c = characteristic_factor(study.fill_factor)
    his = {"I_L_ref": i * (1 + 1 / c), "I_o_ref": i / c * np.exp(-c), "a_ref": v / c}
    his |= {"R_s": 0 * i, "R_sh_ref": 1e8, "alpha_sc": 0}
    losses = (
        placement_loss(study.fill_factor, i, v),
        1 - array_power(his) / (i * v).sum(),
        study.exact_loss(study.flash.assign(string=np.arange(1610) // 23)),
    )
    cells = [f"{100 * cv:g} %", f"{study.validity.current_variation:.2f}"]
    print("|", " | ".join(cells + [f"{100 * loss:.3f} %" for loss in losses]), "|")

# Strings of catalogue modules with 1 % spread in photocurrent, added up by pvlib alone.
catalogue = pvsystem.retrieve_sam("CECMod").T
ratios, random = [], np.random.default_rng(0)
for _, row in (
    catalogue[catalogue.Technology.str.contains("c-Si")].sample(100, random_state=0).iterrows()
):
    diodes = (
        random.normal(1, 0.01, 20) * row.I_L_ref,
        row.I_o_ref,
        row.R_s,
        row.R_sh_ref,
        row.a_ref,
    )
    points = pd.DataFrame(pvsystem.singlediode(*diodes))
    current = points.i_mp.mean() * np.linspace(0.97, 1.01, 400)
    truth = (
        1
        - (current * pvsystem.v_from_i(current[:, None], *diodes).sum(1)).max() / points.p_mp.sum()
    )
    full, bare = FlashStudy(points, 20), FlashStudy(points[["i_mp", "v_mp"]], 20)
    plan = points.assign(string=1)
    ratios.append(
        np.array([full.expected_loss(), full.exact_loss(plan), bare.exact_loss(plan)]) / truth
    )
print("Over the true loss of 100 CEC modules")
table = pd.DataFrame(ratios, columns=["Bucciarelli", "exact_loss", "without I_sc and V_oc"])
print(table.quantile([0.05, 0.5, 0.95]).round(2))
