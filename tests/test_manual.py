"""Every Python block of the manual runs, and every TOML block fits the project's schema."""

import re
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from pvlib_mismatch.project.file import changed, validate
from pvlib_mismatch.project.sweep.cases import combinations

DOCS = Path(__file__).parents[1] / "docs"
PAGES = sorted(
    page for part in ("guide", "reference", "develop") for page in (DOCS / part).rglob("*.md")
)
FENCE = re.compile(r"^```(\S*) ?([^\n]*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
LEAST_PROJECT = {
    "version": 1,
    "weather": {"file": "weather.csv"},
    "module": {"pan": "module.PAN"},
    "mount": {"type": "fixed", "tilt": 25, "azimuth": 180},
    "layout": {
        "type": "grid",
        "pitch": 5,
        "height": 1.5,
        "rows": 2,
        "tables_per_row": 1,
        "modules_wide": 6,
    },
}


def blocks(page, language):
    """A page's code in order, as (source, file). Sources are padded to keep their line numbers."""
    text = page.read_text(encoding="utf-8")
    for fence in FENCE.finditer(text):
        kind, argument, body = fence.groups()
        if kind == language:
            yield "\n" * text.count("\n", 0, fence.start(3)) + body, page
        elif kind == "{literalinclude}" and language == "python":
            included = (page.parent / argument).resolve()
            if included.is_relative_to(DOCS.resolve()):  # test_examples.py runs the gallery's
                lines = included.read_text(encoding="utf-8").splitlines()
                shown = re.search(r":lines: 1-(\d+)", body)
                yield "\n".join(lines[: int(shown[1])] if shown else lines), included


def pages_with(language):
    return [pytest.param(page, id=page.stem) for page in PAGES if any(blocks(page, language))]


@pytest.mark.parametrize("page", pages_with("python"))
def test_a_page_runs_from_top_to_bottom_without_a_warning(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    try:
        for source, file in blocks(page, "python"):
            exec(compile(source, file, "exec"), names)
    finally:
        plt.close("all")


@pytest.mark.parametrize("page", pages_with("toml"))
def test_toml_blocks_fit_the_schema(page):
    for source, file in blocks(page, "toml"):
        project = LEAST_PROJECT | tomllib.loads(source)
        if "roof" in project:
            del project["mount"]  # a roof's mounting takes its place
        for case in combinations(project["sweep"]) if "sweep" in project else [{}]:
            validate(changed(project, case), file)


def test_no_block_escapes_by_its_label():
    kinds = {fence[1] for page in PAGES for fence in FENCE.finditer(page.read_text("utf-8"))}
    assert {"python", "toml"} <= kinds
    assert not kinds & {"", "py", "python3", "pycon", "{code-block}", "{code}"}
