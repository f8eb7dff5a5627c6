"""Library calls leave the garbage collector alone. Only a command's own process tunes it."""

import gc
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest
from click.testing import CliRunner

import pvlib_mismatch as pm
from pvlib_mismatch import cli
from pvlib_mismatch._numba.jit import kernel

ROOT = Path(pm.__file__).parent
THRESHOLDS = 1234, 7, 5
FOOTPRINT = """{"type": "Feature", "properties": {"height": 5}, "geometry":
    {"type": "Polygon", "coordinates": [[[200, 0], [210, 0], [210, 10], [200, 0]]]}}"""


@pytest.fixture
def users_thresholds():
    before = gc.get_threshold()
    gc.set_threshold(*THRESHOLDS)
    yield gc.get_threshold()
    gc.set_threshold(*before)


def test_overlapping_calls_never_touch_the_collector(users_thresholds, tmp_path):
    """A change that is undone would not do: another thread could see it, or undo it too late."""
    (path := tmp_path / "site.geojson").write_text(FOOTPRINT)
    calls = [
        lambda: kernel(lambda x: x + 1)(1.0),
        lambda: kernel(lambda x: x + 2)(1.0),
        lambda: pm.read_obstacles(path),
    ]
    touched = []
    with pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor(len(calls)) as pool:
        patch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
        for name in ("set_threshold", "enable", "disable", "freeze", "unfreeze"):
            patch.setattr(gc, name, lambda *_, name=name: touched.append(name))
        assert all(pool.map(lambda call: call(), calls))
        assert CliRunner().invoke(cli.main, ["init", str(tmp_path / "study")]).exit_code == 0
    assert not touched
    assert (gc.get_threshold(), gc.isenabled()) == (users_thresholds, True)


def test_a_commands_own_process_raises_only_the_first_threshold(users_thresholds, monkeypatch):
    seen = []
    monkeypatch.setattr(cli, "main", lambda: seen.extend(gc.get_threshold()))
    cli.run_as_process()
    assert seen[0] > users_thresholds[0]
    assert tuple(seen[1:]) == users_thresholds[1:]


def test_no_other_file_imports_the_collector():
    imports = re.compile(r"(?m)^\s*(import|from) gc\b")
    files = [path for path in ROOT.rglob("*.py") if imports.search(path.read_text("utf-8"))]
    assert files == [ROOT / "cli" / "__init__.py"]
