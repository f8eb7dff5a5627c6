"""``pvlib-mismatch demo``. The simulations and their pages are in `demos`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .._files import check_writable
from ._console import out_option, say

if TYPE_CHECKING:
    from ..report.page import Page, TextTable


@click.command()
@out_option("demo", "DIR", "Folder for report.html, created if missing.")
@click.option(
    "--plant", is_flag=True, help="Run a tracker plant on rolling ground beside a building."
)
def demo(out: Path, plant: bool) -> None:
    """Run a year of row shading and write its report.

    Fixed rows at Greensboro, North Carolina, from the weather year, module and inverter
    that come with pvlib. Prints yield and losses, full-cell beside half-cut.

    With --plant, a small plant in 3D under the same weather, with maps of its shade and energy.
    """
    target = out.expanduser() / "report.html"
    check_writable(target)
    click.echo(f"Solving a year of {'a plant in 3D' if plant else 'row shading'}...", err=True)

    page, tables = _plant() if plant else _rows()
    page.write(target)
    say(page.subtitle)
    for table in tables:
        say(f"\n{table.to_text()}")
    if not plant:
        say("\nFor a plant on rolling ground, with maps: pvlib-mismatch demo --plant")
    say(f"\nReport: {target}")


def _plant() -> tuple["Page", Sequence["TextTable"]]:
    from .demos import plant

    results = plant.run()
    return plant.page(results), plant.summary_tables(results)


def _rows() -> tuple["Page", Sequence["TextTable"]]:
    from .demos import rows, rows_page

    year = rows.run()
    return rows_page.page(year), rows_page.summary_tables(year)
