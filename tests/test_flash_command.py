import pandas as pd
import pytest
from click.testing import CliRunner

from pvlib_mismatch.cli import main


def run(*arguments):
    return CliRunner().invoke(main, ["flash", "--trials", "50", *map(str, arguments)])


def test_sample_with_report_and_plan(tmp_path):
    report, plan = tmp_path / "new" / "r.html", tmp_path / "plan.csv"
    result = run("--sample", "--report", report, "--plan", plan, "--annual-revenue", 5e4)
    assert result.exit_code == 0, result.output
    assert "Break-even cost" in result.output
    assert "Stringing plan, exact" in report.read_text(encoding="utf-8")
    assert pd.read_csv(plan).serial.nunique() == 420


def test_bad_rows_stop_it_or_are_listed(tmp_path):
    rows = [f"=S{k},400,10,40" for k in range(41)]
    source, plan, report = tmp_path / "list.csv", tmp_path / "plan.csv", tmp_path / "r.html"
    source.write_text("\n".join(["Serial,Pmax,Impp,Vmpp", *rows, "<b>BAD,400,-10,40"]))
    assert run(source, "--plan", plan).exit_code == 1
    assert not plan.exists()
    result = run(source, "--drop-bad", "--plan", plan, "--report", report)
    assert result.exit_code == 0, result.output
    assert "BAD" in result.output
    assert "only 1 of 20" in result.output
    assert "<b>BAD" not in report.read_text(encoding="utf-8")
    assert pd.read_csv(plan).serial.str.startswith("'=").all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "either FILE or --sample"),
        (("a.csv", "--plan", "a.csv"), "different files"),
        (("--sample", "--degradation", 0.01), "needs --degradation-spread"),
        (("--sample", "--modules-per-string", 500), "do not fill"),
    ],
)
def test_mistakes(arguments, message):
    result = run(*arguments)
    assert result.exit_code != 0
    assert message in result.output
