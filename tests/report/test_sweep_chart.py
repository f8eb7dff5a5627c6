import pandas as pd

from pvlib_mismatch.report import sweep as sweep_page
from pvlib_mismatch.report.sweep import chart


def sweep(**varied):
    frame = pd.DataFrame(varied)
    frame["specific_yield"] = 1500.0 + 10 * frame.index
    frame["performance_ratio"] = frame["specific_yield"] / 2000
    frame["loss_soiling"], frame["loss_rear_gain"] = 0.02, -0.05
    frame.attrs["varied"] = list(varied)
    return frame


def test_a_line_for_each_value_of_the_other_keys():
    figure = chart(sweep(pitch=[6, 5, 7] * 2, sky=["a"] * 3 + ["b"] * 3))
    first, second = (line.get_xydata().tolist() for line in figure.axes[0].lines)
    assert first == [[5, 1510], [6, 1500], [7, 1520]]
    assert second == [[5, 1540], [6, 1530], [7, 1550]]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["sky = a", "sky = b"]


def test_cases_without_a_scale_are_named():
    axes = chart(sweep(pan=["$a$.PAN", None], cec=[None, "<b>"])).axes[0]
    assert [text.get_text() for text in axes.get_yticklabels()] == [
        "0: pan = $a$.PAN",
        "1: cec = <b>",
    ]
    assert axes.lines[0].get_xydata().tolist() == [[1500, 0], [1510, 1]]


def test_the_page_has_the_chart_and_the_studys_signs(tmp_path):
    frame = sweep(pitch=[5])
    assert sweep_page.tables(frame)[1].rows == [["Soiling", "-2.00 %"], ["Rear gain", "+5.00 %"]]
    sweep_page.write(frame, "Sweep", [], tmp_path)
    assert (tmp_path / "sweep.html").read_text("utf-8").count("<img") == 1
