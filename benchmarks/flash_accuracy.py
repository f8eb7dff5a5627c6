"""Webber and Riley's results, and Bucciarelli's formula beside the circuit solver."""

import warnings

from flash_lists import TABLES, synthetic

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

print("CV of I_mp, weighted variation, Bucciarelli, exact, ratio")
warnings.simplefilter("ignore", UserWarning)
for cv in (0.005, 0.01, 0.02, 0.03, 0.05, 0.08, 0.12, 0.2):
    study = FlashStudy(synthetic("250 W", cv_current=cv), 23, 70)
    formula, exact = (study.placements(20, method=m).mean() for m in ("bucciarelli", "exact"))
    variation = study.validity.current_variation
    print(f"| {cv:.1%} | {variation:.2f} | {formula:.3%} | {exact:.3%} | {formula / exact:.2f} |")
