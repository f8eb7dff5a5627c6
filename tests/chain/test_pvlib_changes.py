"""MismatchChain extends private parts of ModelChain, and must notice if pvlib alters them."""

import pytest
from pvlib.modelchain import ModelChain

from support.chains import bifacial, five_days, poa_data

STOCK_STEPS = ModelChain._run_from_effective_irrad


def first_steps(chain, data):
    prepare = chain.prepare_inputs_from_poa if "poa_global" in data else chain.prepare_inputs
    return prepare(data).aoi_model().spectral_model().effective_irradiance_model()


def renamed(chain, data):
    return STOCK_STEPS(first_steps(chain, data), data)


def with_later_dc_model(chain, data):
    return first_steps(chain, data)._run_from_effective_irrad(data).dc_model().ac_model()


@pytest.mark.parametrize("changed", [renamed, with_later_dc_model])
@pytest.mark.parametrize(
    "method", ["run_model", "run_model_from_poa", "run_model_from_effective_irradiance"]
)
def test_a_stock_result_is_refused_even_after_a_good_run(method, changed, monkeypatch):
    chain = bifacial().run_model(five_days())
    data = five_days() if method == "run_model" else poa_data(five_days())
    monkeypatch.setattr(ModelChain, method, changed)
    with pytest.raises(RuntimeError, match=r"pvlib \d.*_run_from_effective_irrad"):
        getattr(chain, method)(data)


def test_a_missing_temperature_step_is_named(monkeypatch):
    monkeypatch.delattr(ModelChain, "_prepare_temperature")
    with pytest.raises(RuntimeError, match=r"pvlib \d.*_prepare_temperature"):
        bifacial().run_model(five_days())


def test_pvlib_has_no_step_that_mismatch_chain_leaves_out():
    steps = "_prepare_temperature", "dc_model", "dc_ohmic_model", "losses_model", "ac_model"
    assert STOCK_STEPS.__code__.co_names == steps
