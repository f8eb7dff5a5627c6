"""The demo's compilation in two processes."""

import subprocess
import sys

import numba
import pytest

from pvlib_mismatch import RowShading
from pvlib_mismatch._numba import jit
from pvlib_mismatch.circuit import ahead
from pvlib_mismatch.cli import main
from pvlib_mismatch.cli.demos import first_run, rows
from pvlib_mismatch.models._operating_voltage import CURVE_NAMES


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setattr(jit, "_threads", lambda: 2)


def twice(x):
    return 2 * x


def test_both_shares_compile_only_what_the_demo_calls():
    weather, location = rows.read_weather()
    system = rows.pv_system()
    shading = RowShading(rows.fields(system)["Half-cut"], method="regression")
    rows.run_chain(system, location, weather[:48], shading)
    for share in (ahead.compile_all, ahead.compile_outlines, first_run.second_share):
        assert not jit.can_share_compiling(share)


def test_sharing_needs_a_missing_kernel_a_cache_and_a_second_core(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    cached, uncached = numba.njit(twice, cache=True), numba.njit(twice)
    assert jit.can_share_compiling(lambda: cached(1))
    assert not jit.can_share_compiling(lambda: uncached(1))
    assert not cached.signatures
    assert cached(1) == 2
    assert not jit.can_share_compiling(lambda: cached(1))
    monkeypatch.setattr(jit, "_threads", lambda: 1)
    assert not jit.can_share_compiling(lambda: cached(1.0))


@pytest.mark.parametrize("code", ["raise SystemExit(3)", "import time; time.sleep(600)"])
def test_a_second_process_that_fails_or_hangs_is_ended_in_silence(monkeypatch, capfd, code):
    started, popen = [], subprocess.Popen

    def start(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    monkeypatch.setattr(first_run, "_SECOND", code)
    monkeypatch.setattr(first_run, "can_share_compiling", lambda call: True)
    for name in ("first_share", "demo_is_compiled"):
        monkeypatch.setattr(first_run, name, lambda: None)
    with first_run.shared_compilation():
        pass
    assert [process.returncode not in (None, 0) for process in started] == [True]
    assert capfd.readouterr() == ("", "")


def test_the_second_process_can_start_before_pvlib_is_imported():
    code = f"import sys, {first_run.__name__}; sys.exit('pvlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_voltages_command_offers_the_curves_that_it_does_not_import():
    option = next(p for p in main.commands["voltages"].params if p.name == "coefficients")
    assert tuple(option.type.choices) == CURVE_NAMES
