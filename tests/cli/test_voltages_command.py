"""``pvlib-mismatch voltages``, as a user runs it."""

from importlib import resources

import pytest
from click.testing import CliRunner

from pvlib_mismatch.cli._console import PlainGroup
from pvlib_mismatch.cli.voltages import voltages
from pvlib_mismatch.models._operating_voltage import CURVE_NAMES


def run(*arguments):
    return CliRunner().invoke(PlainGroup(commands=[voltages]), ["voltages", *map(str, arguments)])


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "a&b.csv"
    rows = [f"2024-06-01 {hour}:00,800,29.7,30,30.3" for hour in range(10, 15)]
    path.write_text("\n".join(["time,poa_global,voltage A,voltage B,voltage C", *rows]))
    return path


def test_the_result_is_printed_and_reported(log, tmp_path):
    report = tmp_path / "new" / "report.html"
    result = run(log, "--coefficients", "monofacial", "--report", report)
    # Table 3 at -1 %, 0 and +1 %: (0.20 + 0 + 0.27) / 3.
    assert "Mismatch loss: 0.157 %" in result.output
    page = report.read_text(encoding="utf-8")
    assert "0.157 %" in page and "a&amp;b.csv" in page


@pytest.mark.parametrize(
    "module",
    [
        "Canadian Solar Inc. CS6X-300M",
        resources.files("pvlib_mismatch") / "data" / "synthetic_bifacial_560.PAN",
    ],
)
def test_the_sample_with_a_module_and_a_split(module):
    result = run("--sample", "--module", module, "--split", 0.73, 0.013, 0.0069, 7, 3)
    assert result.exit_code == 0, result.output
    assert "synthetic" in result.output and "0.088 %" in result.output


def test_mistakes_get_one_line(log):
    before = log.read_bytes()
    for arguments, words in [
        ([], "FILE or --sample"),
        ([log, "--report", log], "overwrite"),
        ([log, "--band", 3], "fraction"),
        ([log, "--module", "unknown"], "CEC"),
        ([log, "--exclude", "D"], "A, B, C"),
        ([log.with_name("absent.csv")], "absent.csv"),
    ]:
        result = run(*arguments)
        assert result.exit_code and words in result.output.splitlines()[-1]
    assert log.read_bytes() == before


def test_reading_options_reach_the_reader(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("time,roof,voltage A,voltage B\n01/02/2024 12:00,800,29.7,30.3\n")
    assert "2024-02-01" in run(path, "--dayfirst", "--column", "poa_global", "roof").output
    assert "2024-01-02" in run(path, "--monthfirst", "--column", "poa_global", "roof").output


def test_advice_names_the_flag(log):
    log.write_text(log.read_text().replace("2024-06-01", "01/06/2024"))
    assert "pass --dayfirst or --monthfirst" in run(log).output


def test_it_offers_the_curves_that_it_does_not_import():
    option = next(p for p in voltages.params if p.name == "coefficients")
    assert tuple(option.type.choices) == CURVE_NAMES
