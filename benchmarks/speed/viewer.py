"""Size and cost of the viewer's page for the headline plant, and for four times its tables.

Run: python -m benchmarks.speed.viewer [FOLDER to keep the pages in]
"""

import sys
import time
from pathlib import Path

from benchmarks import headline
from pvlib_mismatch.plant import Conditions, RunOptions
from pvlib_mismatch.report.viewer.page import MOST_BYTES, viewer


def main(folder=None):
    location, weather = headline.year()
    options = RunOptions()
    days, year = (Conditions.from_weather(location, w, options) for w in (weather[:96], weather))
    viewer(headline.plant(rows=2, tables=1), days, options)  # loads the kernels
    for rows, tables in (100, 30), (200, 60):
        plant = headline.plant(rows, tables)
        start = time.process_time()
        page = viewer(plant, year, options, name="Headline plant")
        seconds, content = time.process_time() - start, page.html.encode()
        print(
            f"{rows * tables:,} tables: {len(content) / 1e6:.1f} MB of {MOST_BYTES / 1e6:g}, "
            f"in {seconds:.1f} s of CPU time. {page.offered}",
            flush=True,
        )
        if folder:
            Path(folder, f"view_{rows * tables}.html").write_bytes(content)


if __name__ == "__main__":
    main(*sys.argv[1:])
