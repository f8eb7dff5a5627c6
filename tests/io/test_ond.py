import re
from pathlib import Path

import numpy as np
import pvlib
import pytest

import pvlib_mismatch
from pvlib_mismatch.io.pvsyst import read_ond
from pvlib_mismatch.plant.hardware.inverters import Inverters
from pvlib_mismatch.plant.hardware.wiring import grouped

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


def edited(converter="", root=""):
    text = TEXT.replace("PMaxOUT=250.000", converter.replace(" ", "\n"))
    return text.replace("Night_Loss", f"{root}\nNight_Loss")


def highest(model, air):
    inverter = Inverters.of(model, None, grouped("inverters", 1, 1, "MPPT"))
    volts, watts = np.full((len(air), 1), 1160.0), np.full((len(air), 1), 400e3)
    return inverter.ac(volts, watts, np.array(air, float))[:, 0] / 1000


@pytest.mark.parametrize(
    ("entries", "kilowatts"),
    [
        ("PMaxOUT=275 TPMax=30 TPNom=50", [275, 275, 262.5, 250, 250, 250, 250]),
        ("PMaxOUT=275", [250] * 7),
        ("PMaxOUT=250 TPMax=60 TPNom=50 TPLim1=0 PLim1=0", [250] * 7),
        ("PMaxOUT=275 TPMax=40 TPNom=40", [275, 275, 275, 250, 250, 250, 250]),
        ("TPNom=45 TPLim1=50 PLim1=225 TPLimAbs=60 PLimAbs=90", [250] * 3 + [225, 157.5, 90, 0]),
        ("TPNom=50 TPLim1=55 TPLimAbs=60", [250] * 4 + [125, 0, 0]),
    ],
)
def test_overpower_and_derating(tmp_path, entries, kilowatts):
    model = read(tmp_path, edited(entries))
    assert highest(model, [-10, 30, 40, 50, 55, 60, 61]) == pytest.approx(kilowatts)
    assert pvlib.inverter.sandia(1160, 400e3, model) == 250e3


@pytest.mark.skipif(not REAL.exists(), reason="the sample is absent")
def test_limits_of_a_real_file():
    model = read_ond(REAL)
    assert highest(model, [25, 45, 50, 60]) == pytest.approx([250, 250, 225, 90])
    assert (model["max_current"], model["Pnt"]) == (30, 5)


def test_efficiency_above_nominal_power_is_the_files(tmp_path):
    text = edited("PMaxOUT=260 TPMax=30 TPNom=50").replace("PNomConv=250", "PNomConv=220")
    model = read(tmp_path, text)
    points = [tuple(map(float, p.split(","))) for p in re.findall(r"Point_8=(.*)", TEXT)[1:]]
    dc, ac = np.array(points).T[..., None]
    inverter = Inverters.of(model, None, grouped("inverters", 1, 1, "MPPT"))
    assert ac.min() > 1.1 * model["Paco"]
    found = inverter.ac(np.array([[880.0], [1160], [1300]]), dc, np.zeros(3))
    assert found == pytest.approx(ac, rel=1e-4)


def test_current_and_auxiliary_use(tmp_path):
    model = read(tmp_path, edited("IMaxDC=360", "Aux_Loss=120"))
    assert (model["max_current"], model["aux_power"]) == (30, 120)
    assert not {"ac_limit", "max_current", "aux_power"} & set(read_ond(SYNTHETIC))


@pytest.mark.parametrize(
    ("converter", "root", "cause", "kept"),
    [
        ("PMaxOUT=275 TPMax=55 TPNom=50", "", "overpower is left out", {}),
        ("PMaxOUT=275000 TPMax=30 TPNom=50", "", "overpower is left out", {}),
        ("TPNom=50 TPLim1=45 PLim1=200", "", "PLim1=200 at TPLim1=45", {}),
        ("TPLim1=45 PLim1=200", "", "PLim1=200 at TPLim1=45", {}),
        ("TPNom=323 TPLimAbs=333", "", "not in °C", {}),
        ("IMaxDC=30", "", "that of each MPPT", {"max_current": 30}),
        ("IMaxDC=0.3", "", "take any current", {}),
        ("", "Aux_Loss=120000", "Aux_Loss=120000", {}),
    ],
)
def test_slips_in_the_limits_warn(tmp_path, converter, root, cause, kept):
    with pytest.warns(pvlib_mismatch.MismatchWarning, match=cause):
        model = read(tmp_path, edited(converter, root))
    assert {k: model[k] for k in ("ac_limit", "max_current", "aux_power") if k in model} == kept
