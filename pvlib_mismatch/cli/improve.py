"""``pvlib-mismatch improve``."""

from pathlib import Path
from typing import Any

import click

from ._console import check_writable, say


@click.command()
@click.argument("project", type=click.Path(path_type=Path), metavar="PROJECT.toml")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="improve",
    show_default=True,
    metavar="DIR",
    help="Folder for improve.html, improve.json and each remedy's project, created if missing.",
)
@click.option(
    "--only",
    type=click.Choice(["restring", "optimisers", "all_optimisers", "leave_out", "terrain", "best"]),
    multiple=True,
    help="Try this remedy instead of all. May be repeated.",
)
@click.option(
    "--max-distance",
    type=float,
    metavar="METRES",
    help="The longest step from one module of a string to the next.",
)
@click.option(
    "--optimisers",
    type=int,
    default=10,
    show_default=True,
    metavar="COUNT",
    help="The most optimisers to place on chosen modules.",
)
@click.option(
    "--optimiser-efficiency",
    type=float,
    metavar="FRACTION",
    help="By default the project's wiring.optimiser_efficiency, or else 1.",
)
@click.option(
    "--max-turn-rate",
    type=float,
    metavar="DEGREES",
    help="A tracker's fastest turn, per minute. By default the project's mount.max_turn_rate.",
)
def improve(project: Path, out: Path, only: tuple[str, ...], **limits: Any) -> None:
    """Find what restringing, optimisers and tracker angles would gain.

    Each remedy that gains gets a project file of its own, for 'pvlib-mismatch run'.
    """
    from ..project.improve import run as work
    from ..report.improve import console_text

    folder, checked = out.expanduser(), work.Limits(**limits).checked()
    check_writable(folder / work.REPORT)
    results = work.improve(
        project.expanduser(),
        folder,
        only or None,
        checked,
        progress=None,
        tell=lambda step: click.echo(f"{step}...", err=True),
    )
    say(console_text(results))
    say(f"\nReport: {folder / work.REPORT}")
