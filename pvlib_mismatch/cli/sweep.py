"""``pvlib-mismatch sweep``."""

import tomllib
from pathlib import Path
from typing import Any

import click

from ._console import check_writable, say


def _values(text: str) -> list[Any]:
    """A TOML list without its brackets, in which plain words need no quotes."""
    try:
        return list(tomllib.loads(f"values = [{text}]")["values"])
    except tomllib.TOMLDecodeError:
        if "," not in text:
            return [text.strip()]
        return [value for part in text.split(",") for value in _values(part)]


def _parse(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, Any] | None:
    vary = {}
    for each in given:
        key, equals, text = (part.strip() for part in each.partition("="))
        if not equals:
            raise click.BadParameter(f"write KEY=VALUES, as layout.pitch=5,6, not {each!r}.")
        if key in vary:
            raise click.BadParameter(f"{key} is given twice.")
        vary[key] = _values(text)
    return vary or None


@click.command()
@click.argument("project", type=click.Path(path_type=Path), metavar="PROJECT.toml")
@click.option(
    "--vary",
    multiple=True,
    callback=_parse,
    metavar="KEY=VALUES",
    help="As layout.pitch=5,5.5,6. Repeat it for more keys. Replaces the project's [sweep].",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="sweep",
    show_default=True,
    metavar="DIR",
    help="Folder for sweep.csv, sweep.html and the finished cases, created if missing.",
)
def sweep(project: Path, vary: dict[str, Any] | None, out: Path) -> None:
    """Compare a project over several values of its keys.

    Every combination is a case. Finished cases are kept, so the same command resumes a sweep
    that was interrupted, and runs again only the cases whose inputs have changed.
    """
    from ..project import sweep_project
    from ..project.recording import recorded
    from ..report.sweep import tables

    folder = out.expanduser()
    check_writable(folder / "sweep.csv")
    with recorded(UserWarning) as cautions:
        table = sweep_project(project, vary, folder)
    for text in cautions:
        click.echo(f"Warning: {text}", err=True)
    for part in tables(table):
        say(f"{part.to_text()}\n")
    reused = table.attrs["reused"]
    say(f"Cases: {len(table) - reused} run, {reused} reused. Report: {folder / 'sweep.html'}")
