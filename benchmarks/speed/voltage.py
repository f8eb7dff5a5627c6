"""Time and memory of the voltage study on 3 and 30 years of 5-minute data for 21 modules.

The peer is the paper's filters and weighted loss alone, in plain pandas.
Run: python -m benchmarks.speed.voltage
"""

import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import best_times
from pvlib_mismatch.io.voltage_log import read_voltage_log
from pvlib_mismatch.losses.voltages import voltage_study


def synthetic_log(years):
    random = np.random.default_rng(0)
    times = pd.date_range("1995-01-01", periods=years * 365 * 288, freq="5min", name="time")
    light = np.maximum(-1000 * np.cos(2 * np.pi * np.arange(len(times)) / 288), 0)
    volts = random.normal(random.normal(29, 0.15, 21), 0.15, (len(times), 21))
    log = pd.DataFrame(volts * (light > 0)[:, None], times, [f"voltage {k}" for k in range(21)])
    return log.assign(poa_global=light).round(2)


def plain_pandas(log, curve):
    lit = log[log["poa_global"] >= 100]
    volts = lit.filter(like="voltage")
    volts = volts[(volts.div(volts.median(axis=1), axis=0) - 1).abs().le(0.03).all(axis=1)]
    loss = curve.loss(volts.div(volts.mean(axis=1), axis=0) - 1).mean(axis=1)
    return np.average(loss, weights=lit.loc[loss.index, "poa_global"])


def peak_megabytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    for years in (3, 30):
        log = synthetic_log(years)
        ours = partial(voltage_study, log)
        study = ours()
        peer = partial(plain_pandas, log, study.curve)
        np.testing.assert_allclose(study.mml, peer(), rtol=1e-4)
        took, peer_took = best_times(ours, peer, repeats=2)
        print(
            f"{years} years, {len(log):,} rows: study {took:.2f} s ({took / peer_took:.1f} times "
            f"the peer), peak {peak_megabytes(ours):.0f} MB beside the log",
            flush=True,
        )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        synthetic_log(3).to_csv(path)
        header, body = path.read_text().split("\n", 1)
        for years in (3, 30):
            with path.open("w") as file:
                print(header, file=file)
                # Blocks four years apart have the same leap days.
                for shift in range(0, 4 * years // 3, 4):
                    block = f"\n{body}"
                    for year in (1997, 1996, 1995):
                        block = block.replace(f"\n{year}-", f"\n{year + shift}-")
                    file.write(block[1:])
            seconds = []
            for job in (read_voltage_log, partial(pd.read_csv, index_col=0, parse_dates=True)):
                start = time.process_time()
                job(path)
                seconds.append(time.process_time() - start)
            print(
                f"{years} years, {path.stat().st_size / 1e6:.0f} MB: reading {seconds[0]:.1f} s of "
                f"CPU ({seconds[0] / seconds[1]:.1f} times read_csv)",
                flush=True,
            )


if __name__ == "__main__":
    main()
