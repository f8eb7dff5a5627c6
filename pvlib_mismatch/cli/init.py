"""``pvlib-mismatch init``."""

from pathlib import Path

import click

from ._console import check_writable, say


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), default=".", metavar="[DIR]")
def init(folder: Path) -> None:
    """Write a commented project that runs as it stands.

    DIR, by default the current folder, gets project.toml and the sample files it names.
    Nothing is overwritten.
    """
    from ..project import init_project

    check_writable(folder.expanduser() / "project.toml")
    project = init_project(folder)
    file, out = (f'"{p}"' if " " in str(p) else p for p in (project, project.parent / "results"))
    say(f"Wrote {project} and its sample files. Next:\n\n  pvlib-mismatch run {file} --out {out}")
