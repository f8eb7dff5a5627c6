"""``pvlib-mismatch demo``."""

from pathlib import Path

import click

from ._console import check_writable, say


@click.command()
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="demo",
    show_default=True,
    metavar="DIR",
    help="Folder for report.html, created if missing.",
)
def demo(out: Path) -> None:
    """Run a year of row shading and write its report.

    Fixed rows at Greensboro, North Carolina, from the weather year, module and inverter
    that come with pvlib. Prints yield and losses, full-cell beside half-cut.
    """
    target = out.expanduser() / "report.html"
    check_writable(target)
    click.echo("Solving a year of row shading...", err=True)

    from ..report import demo_page, demo_year

    year = demo_year.run()
    page = demo_page.page(year)
    page.write(target)
    say(page.subtitle)
    for table in demo_page.summary_tables(year):
        say(f"\n{table.to_text()}")
    say(f"\nReport: {target}")
