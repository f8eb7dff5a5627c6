import re
from pathlib import Path

import pvlib
import pytest

import pvlib_mismatch
from pvlib_mismatch.io.pvsyst.ond import read_ond

SYNTHETIC = Path(pvlib_mismatch.__file__).parent / "data" / "synthetic_inverter.OND"
REAL = Path(__file__).parents[3] / "shared" / "samples" / "pvsyst" / "CPS-SCH275KTL.OND"
TEXT = SYNTHETIC.read_text()


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "a.OND").write_text(text, encoding=encoding)
    return read_ond(tmp_path / "a.OND")


@pytest.mark.parametrize(("path", "tolerance"), [(SYNTHETIC, 1e-4), (REAL, 0.006)])
def test_model_follows_the_curves_that_pvlib_reads(path, tolerance):
    if not path.exists():
        pytest.skip("the sample is absent")
    model = read_ond(path)
    converter = pvlib.iotools.read_panond(path, "utf-8-sig")["PVObject_"]["Converter"]
    errors = []
    for n, voltage in enumerate(converter["VNomEff"][:3], 1):
        for point in range(2, 9):
            dc, ac = converter[f"ProfilPIOV{n}"][f"Point_{point}"]
            errors.append(abs(pvlib.inverter.sandia(voltage, dc, model) - ac) / dc)
    assert max(errors) == pytest.approx(model["fit_max"])
    assert max(errors) < tolerance
    assert [model[k] for k in ("Paco", "Mppt_low", "Mppt_high", "mppts")] == [250e3, 500, 1500, 12]


def test_one_curve_holds_at_every_voltage(tmp_path):
    model = read(tmp_path, re.sub(r"VNomEff.*", "", TEXT))
    dc, ac = map(float, re.search(r"Point_6=(.*)", TEXT)[1].split(","))
    for voltage in (600, 1400):
        assert pvlib.inverter.sandia(voltage, dc, model) == pytest.approx(ac, rel=1e-4)


def test_decimal_commas_in_utf16(tmp_path):
    assert read(tmp_path, TEXT.replace(".", ","), "utf-16") == read_ond(SYNTHETIC)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("End of PVObject pvGInverter", "", "truncated"),
        ("PNomConv=250.000", "PNomConv=2.5", "reach up to PNomConv"),
        ("VMPPMax=1500", "VMPPMax=400", "line 18: VMppMax"),
        ("880.0,1160.0", "880.0,880.0", "three different voltages"),
        (",125000.0", ",135000.0", "not plausible"),
    ],
)
def test_faults_are_named(tmp_path, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, TEXT.replace(old, new))
