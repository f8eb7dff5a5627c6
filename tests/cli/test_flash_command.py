import pandas as pd
import pytest
from click.testing import CliRunner

from pvlib_mismatch.cli import main
from pvlib_mismatch.studies.flash import FlashStudy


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


def test_a_plan_is_not_csv_under_a_workbook_name(tmp_path):
    result = run("--sample", "--plan", tmp_path / "plan.XLSX")
    assert result.exit_code == 2
    assert "plan.csv" in result.output
    assert not list(tmp_path.iterdir())


def test_a_saved_plan_reads_back(tmp_path):
    flash = pd.DataFrame({"i_mp": [10, 9, 10, 9], "v_mp": 40.0}, list("abcd"))
    study = FlashStudy(flash, 2)
    plan = study.stringing_plan()
    plan.to_csv(tmp_path / "plan.csv")
    assert study.exact_loss(pd.read_csv(tmp_path / "plan.csv")) == study.exact_loss(plan)


def test_advice_names_the_flag(tmp_path):
    source = tmp_path / "list.csv"
    source.write_text("Serial,Pmax,Impp,Vmpp\nA,400,10,40\nB,400,-10,40")
    assert "(--drop-bad leaves" in run(source).output
