"""Every example in a docstring runs, and prints what it says."""

import doctest
import importlib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import pvlib_mismatch as pm
from support.chains import FULL, SITE, five_days, parameters, system

ROOT = Path(pm.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"pm": pm, "np": np, "pd": pd, "pvlib": pvlib, "warnings": warnings}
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
