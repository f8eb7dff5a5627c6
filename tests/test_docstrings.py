"""Every public call is in the API reference, with an example that runs and prints what it says."""

import doctest
import importlib
import inspect
import re
import warnings
from importlib.resources import files
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import pvlib_mismatch as pm
from support.chains import FULL, SITE, five_days, parameters, system

ROOT = Path(pm.__file__).parent
API = Path(__file__).parent.parent / "docs/reference/api"
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]
EXPORTED = [name for name in pm.__all__ if callable(getattr(pm, name))]
PAPERS = [f"models.{paper}" for paper in pm.models.__all__]
FORMULAS = [f"{paper}.{name}" for paper in PAPERS for name in attrgetter(paper)(pm).__all__]
BUILT_ON_A_PAPER = [
    *("FlashStudy", "ModuleSpread", "OperatingVoltage", "Plant", "RearMismatch", "RowShading"),
    *("Rows", "Scene", "SceneShading", "ageing_mismatch", "bifacial_factors", "refit_sunveon"),
    "voltage_study",
]
PROJECT = """
version = 1
weather.file = "two_days.csv"
module.pan = "module.PAN"
mount = {type = "fixed", tilt = 25, azimuth = 180}
layout = {type = "grid", pitch = 5, height = 1.5, rows = 2, tables_per_row = 1, modules_wide = 3}
"""


def docstring(name):
    return inspect.getdoc(attrgetter(name)(pm))


def small_project(folder):
    lines = (files(pvlib) / "data/723170TYA.CSV").read_text().splitlines(keepends=True)
    (folder / "two_days.csv").write_text("".join(lines[: 2 + 48]))
    (folder / "module.PAN").write_bytes((ROOT / "data/synthetic_bifacial_560.PAN").read_bytes())
    (folder / "small.toml").write_text(PROJECT)
    return folder / "small.toml"


@pytest.mark.filterwarnings("ignore:.*The weather spans 2.0 days")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"pm": pm, "np": np, "pd": pd, "pvlib": pvlib, "warnings": warnings}
    names |= {"Path": Path, "files": files, "project": small_project(tmp_path)}
    names |= {"ModelChain": pvlib.modelchain.ModelChain, "system": system(), "location": SITE}
    names |= {"weather": five_days(), "parameters": parameters("cec"), "module": FULL}
    tests = doctest.DocTestFinder().find(importlib.import_module(name), extraglobs=names)
    assert any(test.examples for test in tests)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    report = []
    for test in tests:
        with warnings.catch_warnings():
            runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)


def test_each_public_call_has_an_example():
    """A method's may be part of its class's. A method that the manual leaves out needs none."""
    missing = []
    for name in EXPORTED + FORMULAS:
        _, found, example = docstring(name).partition(">>> ")
        if not found:
            missing.append(name)
        for method, member in vars(attrgetter(name)(pm)).items():
            if method.startswith("_") or not inspect.isfunction(inspect.unwrap(member)):
                continue
            if ":meta private:" in docstring(f"{name}.{method}"):
                continue
            if f".{method}(" not in example and ">>> " not in docstring(f"{name}.{method}"):
                missing.append(f"{name}.{method}")
    assert not missing


def test_each_published_model_names_its_source():
    cited = re.compile(r'^References\n-+\n[^"]+, "[^"]+"', re.MULTILINE)
    assert not [name for name in FORMULAS + BUILT_ON_A_PAPER if not cited.search(docstring(name))]


def test_the_reference_lists_each_public_name_once():
    pages = "".join(path.read_text("utf-8") for path in API.glob("*.md"))
    listed = " ".join(re.findall(r"\.\. api::\n(.*?)```", pages, re.DOTALL)).split()
    assert sorted(listed) == sorted(EXPORTED + PAPERS)
