"""Both versions' prices against their cash flows on simulated paths, written out here from the papers."""

import jax
import numpy as np
import pytest

import atsmjax as aj
from atsmjax.estimation.problem import Setup
from atsmjax.models.credit.tips_default import results
from atsmjax.models.credit.tips_default.model import TipsDefault
from atsmjax.processes import change_measure
from benchmarks import tips_recursion
from benchmarks.tips_cash_flows import CONTRACTS, risky_calibration, z_scores

pytestmark = pytest.mark.long

LATER, ORIGINAL = (TipsDefault(version, 1, 1).core for version in ("later", "2019"))


@pytest.mark.parametrize("core", [LATER, ORIGINAL], ids=["later", "2019"])
def test_prices_match_simulated_cash_flows(core):
    scores = z_scores(core, 100_000, seed=0)
    assert scores.z.abs().max() < 3
    # Risk matters: the riskless price in the place of a risky one would be far off.
    assert scores.z_if_riskless.dropna().abs().min() > 20


@pytest.mark.parametrize("core", [LATER, ORIGINAL], ids=["later", "2019"])
def test_without_intensities_all_is_riskless(core):
    params, state = risky_calibration(core)
    if core is LATER:
        params |= {"cds_loading": np.zeros(2), "liquidity_loading": np.zeros(())}
    else:
        params, state = params | {"q_inflow": np.zeros(3)}, state * [1, 1, 0, 0, 0]

    @jax.jit
    def priced(params, state):
        economy = core.economy(params, 4)
        return economy.quotes(CONTRACTS)(state), results.by_date([economy], CONTRACTS, state[None])

    quotes, tables = priced(params, state)
    assert np.asarray(quotes)[CONTRACTS.are("cds")] == pytest.approx(0, abs=1e-12)
    assert CONTRACTS.hedged(np.asarray(quotes))[CONTRACTS.are("tips")] == pytest.approx(0, abs=1e-12)
    assert quotes[CONTRACTS.are("treasury")] == pytest.approx(quotes[CONTRACTS.are("ois")])
    assert all(abs(table).max() < 1e-10 for name, table in tables.items() if name != "breakeven")


def test_the_reported_prices_of_risk_lead_from_p_to_q():
    params = risky_calibration(LATER)[0] | {"intensity_ratio": np.array(2.5)}

    @jax.jit
    def both(params):
        pricing, derived = LATER.economy(params, 4), LATER.derived(params, 4)
        prices = [0, 0, *(derived[f"risk_price[{name}]"] for name in (*LATER.state_names[2:], "default")), 0]
        physical = LATER.without_premia(params, pricing, 4).process
        return pricing.process, change_measure(physical, jax.numpy.array(prices)), physical, derived

    pricing, changed, physical, derived = both(params)
    for part in (lambda each: each.factors.gamma, lambda each: each.intensity, lambda each: each.scale):
        jax.tree.map(np.testing.assert_allclose, part(changed), part(pricing))
    np.testing.assert_allclose(np.diag(physical.transition)[2:5], np.exp(-params["reversion"] / 4))
    assert pricing.intensity.loadings[0] == pytest.approx(2.5 * physical.intensity.loadings[0])
    sizes = np.random.default_rng(0).exponential(physical.scale[0], 200_000)
    kept = np.exp(-sizes * (1 + (1 - params["indexation"]) * params["inflation_jump"] / pricing.scale[0]))
    assert derived["p_real_loss[tips]"] == pytest.approx(1 - kept.mean(), abs=0.002)
    assert derived["p_loss"] == pytest.approx(1 - np.exp(-sizes).mean(), abs=0.002)


def test_prices_at_table_8_match_a_recursion_in_its_own_units():
    """Its first credit factor is explosive, so that the payments at default are far from smooth in the horizon."""
    model = TipsDefault("2019", ils_compounding="continuous", preset="table-8")
    panel = aj.simulate(TipsDefault("2019"), 24).yields
    likelihood = Setup(model, method="nls").pose(panel).likelihood
    params = likelihood.space.assemble(likelihood.space.fixed_values)
    contracts = likelihood.data.contracts
    rng = np.random.default_rng(0)
    states = np.hstack([rng.uniform(0, 5, (40, 2)), rng.uniform(0, [8, 11000, 5e6], (40, 3)) * tips_recursion.UNITS])
    found = jax.jit(lambda params: jax.vmap(model.core.economy(params, 12).quotes(contracts))(states))(params)
    by_maturity = {row.months: tips_recursion.quotes(states, int(row.months)) for row in set(contracts.rows)}
    for row, rates in zip(contracts.rows, np.array(found).T, strict=True):
        if row.instrument != "ois":
            np.testing.assert_allclose(rates, by_maturity[row.months][row.instrument], atol=0.0002)
    assert by_maturity[60]["cds"].max() > 1
