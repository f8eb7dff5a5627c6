from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from pvlib_mismatch.cli import main
from pvlib_mismatch.models import bucciarelli
from pvlib_mismatch.project import run_project, sweep_project
from pvlib_mismatch.project.inputs import load_project
from pvlib_mismatch.project.study import run as study
from pvlib_mismatch.project.sweep import run as sweep
from support.projects import edit, small_project

pytestmark = pytest.mark.filterwarnings("ignore:The weather spans 3.0 days")
PITCHES = {"layout.pitch": [3.0, 4.0, 6.0]}


@pytest.fixture
def project(tmp_path):
    return small_project(tmp_path)


def test_cases_equal_single_runs(project):
    table = sweep_project(project, {"mount.tilt": np.array([15, 25]), "layout": {"pitch": (3, 4)}})
    assert table.iloc[:, :2].to_numpy().tolist() == [[15, 3], [15, 4], [25, 3], [25, 4]]
    assert dict(table.iloc[3, 2:]) == run_project(project).summary
    assert table["loss_beam_shading"].idxmax() == 2


def test_a_loss_of_some_cases_keeps_its_place(project):
    table = sweep_project(project, {"module.bifaciality": [0.0, 0.75]})
    assert list(table)[1:] == list(run_project(project).summary)
    assert table["loss_rear_gain"].isna().tolist() == [True, False]


def test_a_grid_that_is_always_available_loses_nothing(project):
    table = sweep_project(project, {"grid.availability": [1, 0.9]})
    assert table["loss_availability"].tolist() == pytest.approx([0, 0.1])


def test_the_spreads_method_is_a_key(project):
    vary = {"spread.cv_current": [0.02], "spread.method": ["exact", "bucciarelli"]}
    exact, formula = sweep_project(project, vary)["loss_module_mismatch"]
    fill_factor = 560 / (14.05 * 50.4)  # from the PAN file
    assert formula == pytest.approx(bucciarelli.mismatch_loss(fill_factor, 0.02, 0, 6, 1), rel=0.02)
    assert exact > 1.05 * formula


@pytest.mark.filterwarnings("ignore:.*leaves out the mismatch from uneven rear light")
def test_emm_reaches_the_regression_alone(project):
    edit(project, "mppts_per_inverter = 3", "strings_per_mppt = 3")
    vary = {"model.method": ["regression", "exact"], "model.emm": [[0, 0], "Printed"]}
    none, printed, *exact = sweep_project(project, vary)["loss_parallel_mismatch"]
    assert none == pytest.approx(0, abs=1e-12)
    assert printed > 1e-5
    assert exact[0] == exact[1] > 0
    with pytest.raises(ValueError, match=r"\[model\] emm"):
        sweep_project(project, {"model.emm": ["paper"]})


@pytest.mark.filterwarnings("ignore:Case 1. DC/AC")  # only the capacity is read
def test_modules_and_stringing_change_together(project):
    other = {"module.cec": "Canadian Solar Inc. CS6U-345M", "wiring.modules_per_string": 3}
    table = sweep_project(project, {"cases": [{}, other]})
    assert list(table["capacity_kwp"]) == pytest.approx([18 * 0.56, 18 * 0.345], rel=0.015)


def test_resumes_and_never_serves_stale_cases(project, tmp_path, monkeypatch):
    out, real = tmp_path / "out", study.run_study
    monkeypatch.setattr("pvlib_mismatch.report.sweep.write", lambda *page: None)  # slow

    def interrupted(inputs, **options):
        if inputs.rows.pitch == 6:
            raise KeyboardInterrupt
        return real(inputs, **options)

    def run():
        return sweep_project(project, PITCHES, out)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(study, "run_study", interrupted)
        run()
    resumed = run()
    assert resumed.attrs["reused"] == 2
    pd.testing.assert_frame_equal(resumed, sweep_project(project, PITCHES), check_exact=True)
    edit(project, "[losses]", "[losses] # a comment")
    next((out / "cases").iterdir()).write_text('{"summary": ')
    assert run().attrs["reused"] == 2
    edit(tmp_path / "data" / "days.csv", ",5.0,1.0", ",25.0,1.0")
    assert (run()["dc_kwh"] < resumed["dc_kwh"]).all()
    monkeypatch.setattr(sweep, "__version__", "99")
    assert run().attrs["reused"] == 0


def test_a_failed_case_does_not_cost_the_others(project, tmp_path, monkeypatch):
    real = study.run_study

    def failing(inputs, **options):
        if inputs.rows.pitch == 3:
            raise ValueError("no light")
        return real(inputs, **options)

    monkeypatch.setattr(study, "run_study", failing)
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match=r"= 3\.0: no light"):
        sweep_project(project, PITCHES, tmp_path / "out", executor=pool)
    assert len(list((tmp_path / "out" / "cases").iterdir())) == 2


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (None, "nothing to vary"),
        ({"pitch": [4]}, "did you mean layout.pitch"),
        ({"layout.pitch": 4}, "must be a list"),
        ({"layout.pitch": []}, "no values"),
        ({"layout.pitch": [4, 1]}, "with layout.pitch = 1: .*overlap"),
        ({"layout.pitch": [4], "cases": [{"layout.pitch": 5}]}, "varied twice"),
        ({"seed": range(10**12)}, "limit of 1000"),
    ],
)
def test_bad_sweeps_run_nothing(project, tmp_path, vary, message):
    with pytest.raises(ValueError, match=message):
        sweep_project(project, vary, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_command_keeps_text_as_text(project, tmp_path):
    vary = ["--vary", "layout.pitch=4, 5.5", "--vary", "name==1+<i>"]
    result = CliRunner().invoke(main, ["sweep", str(project), *vary, "--out", str(tmp_path)])
    assert result.exit_code == 0 and "2 run, 0 reused" in result.output
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert list(table["layout.pitch"]) == [4, 5.5] and set(table["name"]) == {"'=1+<i>"}
    assert "=1+&lt;i&gt;" in (tmp_path / "sweep.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def dask_executor():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None}
    # Even without a dashboard the scheduler serves HTTP: keep that on a free loopback port.
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_dask_sweep_gives_the_serial_result(project, dask_executor):
    table = sweep_project(project, PITCHES, executor=dask_executor)
    pd.testing.assert_frame_equal(table, sweep_project(project, PITCHES), check_exact=True)


def test_dask_plant_blocks_give_the_serial_result(project, dask_executor):
    inputs = load_project(project)
    # Enough steps for several blocks.
    weather = inputs.weather.resample("1min").mean().interpolate()
    result = inputs.plant.run(inputs.location, weather, executor=dask_executor)
    serial = inputs.plant.run(inputs.location, weather)
    assert serial.ac.max() > 0
    pd.testing.assert_series_equal(result.ac, serial.ac, check_exact=True)
    pd.testing.assert_series_equal(result.string_energy, serial.string_energy, check_exact=True)
