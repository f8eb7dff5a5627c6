"""A year's row-shade loss by each shortcut, beside the exact circuit."""

from dataclasses import replace
from itertools import product

from pvlib.modelchain import ModelChain

from benchmarks.greensboro import greensboro
from benchmarks.speed.chain import MODELS, MODULE, field, system
from pvlib_mismatch.chain import RowShading, loss_table


def main():
    location, _, weather = greensboro()
    plant = system()
    plant.inverter_parameters = {"pdc0": 1e5}  # no voltage window: only "exact" prices one
    print("| Cells | Orientation | Wiring | GCR | Exact | Linear | Martinez | Regression |")
    print("| --- | --- | --- | ---: | ---: | ---: | ---: | ---: |")
    layouts = [
        (False, "portrait", "along"),
        (True, "portrait", "along"),
        (True, "portrait", "across"),
        (True, "landscape", "along"),
    ]
    for gcr, (half_cut, orientation, wiring) in product((0.4, 0.6), layouts):
        rows = field(replace(MODULE, half_cut=half_cut), gcr, orientation)
        line = ["half-cut" if half_cut else "full", orientation, wiring, str(gcr)]
        for method in ("exact", "linear", "martinez", "regression"):
            hook = RowShading(rows, method, wiring=wiring)
            chain = ModelChain(plant, location, losses_model=hook, **MODELS).run_model(weather)
            line.append(f"{100 * loss_table(chain).total:.2f} %")
        print(f"| {' | '.join(line)} |")


if __name__ == "__main__":
    main()
