from importlib.resources import files

import pandas as pd
import pytest

from pvlib_mismatch.io.flash import read_flash_list

HEAD = "SN,Pmax,Impp,Vmpp,Isc\n001,400,10,40,10.5\n"


def read(tmp_path, text, saved_as="utf-8", **options):
    (tmp_path / "f.csv").write_text(text, saved_as)
    return read_flash_list(tmp_path / "f.csv", **options)


def test_sample_reads_alike_as_csv_and_xlsx(tmp_path):
    sample = files("pvlib_mismatch") / "data" / "synthetic_flash_list.csv"
    plain = pd.read_csv(sample, index_col=0)
    plain.to_excel(tmp_path / "f.xlsx", startrow=3, startcol=1)
    for path in (sample, tmp_path / "f.xlsx"):
        modules = read_flash_list(path)
        assert list(modules) == ["p_mp", "i_mp", "v_mp", "i_sc", "v_oc"]
        assert modules.index.tolist() == plain.index.tolist()
        assert modules.to_numpy() == pytest.approx(plain.to_numpy())


@pytest.mark.parametrize(
    "text",
    [
        "ID,Barcode,Pallet,PMPP [kW],Ipm (mA),Umpp/V\n1,001,7,0.4,10000,40\n",
        "Report\nS/N;Pm;Imp;Vpm\n;W;mA;V\n001;400,0;10.000;40,0\nAverage;400;10000;40\n",
        "serial,p_mp,Impp_mA,v_mp\n001,400 W,10000,40V\nChecked by QA\n",
    ],
)
def test_factory_spellings(tmp_path, text):
    assert read(tmp_path, text).to_dict("index") == {"001": {"p_mp": 400, "i_mp": 10, "v_mp": 40}}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("002,440,10,40,10.5", "is not i_mp"),
        ("002,400,10,40,9", "not below i_sc"),
        ("002,-400,-10,40,11", "not between"),
        ("002,400,,40,11", "i_mp is missing"),
        ("0002,,,,", "p_mp is missing"),
        ("002,400,ten,40,11", "'ten'"),
        (",400,10,40,11", "no serial"),
        ("1.2E+15,400,10,40,11", "rounded"),
        ("001,400,10,40,10.5", "duplicate of row 2"),
    ],
)
def test_bad_rows_are_reported(tmp_path, row, cause):
    with pytest.raises(ValueError, match=f"row 3.*{cause}"):
        read(tmp_path, HEAD + row)
    with pytest.warns(UserWarning, match="dropped 1 of 2"):
        modules = read(tmp_path, HEAD + row, on_bad="drop")
    assert modules.index.tolist() == ["001"]
    assert [r["row"] for r in modules.attrs["rejected"]] == [3]


def test_conflicting_measurements_are_both_rejected(tmp_path):
    with pytest.raises(ValueError, match=r"(?s)row 2 .*row 3 .*different values"):
        read(tmp_path, HEAD + "001,404,10.1,40,10.5\n002,400,10,40,11\n")


def test_competing_columns_are_chosen(tmp_path):
    text = "SN,Pmax,Pmpp,Imp,Vmp\nA,395,400,10,40\n"
    with pytest.raises(ValueError, match="same quantity"):
        read(tmp_path, text)
    assert read(tmp_path, text, columns={"p_mp": "Pmpp"}).at["A", "p_mp"] == 400


def test_guessed_code_page_warns(tmp_path):
    text = HEAD.replace("001", "Ж1")
    with pytest.warns(UserWarning, match="encoding="):
        read(tmp_path, text, "cp1251")
    assert read(tmp_path, text, "cp1251", encoding="cp1251").index[0] == "Ж1"
    assert read(tmp_path, text, "utf-16").index[0] == "Ж1"


@pytest.mark.parametrize(
    "text",
    [
        "pmp,vmp,imp\n400,40,10\n401,40.1,10\n400,40,10\n",
        "Lot 7\nNo;Pmax;Vmpp;Impp\n1;400;40;10\n\n2;401;40,1;10\n3;400;40;10\nMean;400;40;10\n",
        "SN,Pmax,Vmpp,Impp\n,400,40,10\n,401,40.1,10\n,400,40,10\n",
    ],
)
def test_a_list_without_serial_numbers_is_numbered_and_keeps_equal_modules(tmp_path, text):
    modules = read(tmp_path, text)
    assert modules["p_mp"].to_dict() == {"1": 400, "2": 401, "3": 400}
    assert modules.attrs["numbered"]


def test_a_dropped_row_keeps_its_number(tmp_path):
    with pytest.warns(UserWarning, match=r"row 3 \(2\)"):
        modules = read(tmp_path, "pmp,vmp,imp\n400,40,10\n9,40,10\n400,40,10\n", on_bad="drop")
    assert list(modules.index) == ["1", "3"]


def test_serial_numbers_are_not_lost_in_silence(tmp_path):
    text = "Kennung,Pmax,Impp,Vmpp\nAB1001,400,10,40\nAB1002,400,10,40\n"
    with pytest.warns(UserWarning, match="'Kennung', holds serial numbers"):
        read(tmp_path, text)
    with pytest.raises(ValueError, match="serial number 'Kenung'"):
        read(tmp_path, text, columns={"serial": "Kenung"})
    assert list(read(tmp_path, f"Pmax,Impp,Vmpp\n400,10,40\n{HEAD}").index) == ["001"]
