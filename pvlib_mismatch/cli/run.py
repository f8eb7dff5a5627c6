"""``pvlib-mismatch run``."""

from dataclasses import replace
from pathlib import Path

import click

from ._console import check_writable, say


@click.command()
@click.argument("project", type=click.Path(path_type=Path), metavar="PROJECT.toml")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="results",
    show_default=True,
    metavar="DIR",
    help="Folder for report.html, results.json and the CSV files, created if missing.",
)
@click.option(
    "--series",
    type=click.Choice(["inverter", "string"]),
    multiple=True,
    help="Also write each inverter's or each string's power by time step. May be given twice.",
)
def run(project: Path, out: Path, series: tuple[str, ...]) -> None:
    """Run a project's study and write its report.

    'pvlib-mismatch init' writes a project to start from.
    """
    from ..project.load import load_project
    from ..project.study.run import run_into

    inputs, folder = load_project(project), out.expanduser()
    check_writable(folder / "report.html")
    click.echo("Running the study...", err=True)
    study = run_into(replace(inputs, part_series=(*inputs.part_series, *series)), folder)
    say(study.to_text())
    say(f"\nReport: {folder / 'report.html'}")
