"""The economy of Pallara and Renne (2019), sections 3.5 to 3.10: growth, discounting, debt and the fiscal limit.

Parameters and states are in percent per year. The equations are in decimals per quarter, as in the paper.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from atsmjax.core.module import Module
from atsmjax.core.parameters import Params
from atsmjax.models.credit.fiscal_limit.series import Factors, log_present_value, matching_maturity
from atsmjax.processes import Affine, GaussianVAR
from atsmjax.processes.transforms import widened

QUARTERS = 4
PERCENT = 100 * QUARTERS

FACTORS = ("slow_growth", "fast_growth", "fiscal_capacity")
MACRO = ("consumption_growth", "output_growth", "inflation")
# The surplus and the interest are shares of the last quarter's debt, and `log_debt` is 100 d.
ACCOUNTS = ("surplus_rate", "interest_rate", "log_debt")
STATE = (*FACTORS, *MACRO, *ACCOUNTS)
CAPACITY, CONSUMPTION, OUTPUT, INFLATION, SURPLUS, INTEREST, DEBT = range(2, len(STATE))
# What users see before the state, in percent of annual GDP.
FISCAL = ("fiscal_limit", "debt", "fiscal_space", "max_surplus")


class Macro(NamedTuple):
    """(5) and (7) before default, and what discounts given the factors.

    Attributes:
        growth: The means of consumption, output and inflation.
        max_surplus: As a share of GDP.
        bond_kernel: The nominal log discount factor. The recovery rate is such that it prices the government's bonds.
        gdp_kernel: The real one, plus GDP's growth.
    """

    factors: Factors
    growth: Affine
    shock_sd: Float[Array, " macro"]
    max_surplus: Affine
    bond_kernel: Affine
    gdp_kernel: Affine

    @staticmethod
    def of(params: Params) -> "Macro":
        """Build the economy with the restrictions of section 4.2. NaN if the factors explain more than all of
        growth's variance.
        """
        factors = Factors(jnp.asarray(params["persistence"]))
        total_sd = params["macro_sd"] / PERCENT
        real = np.array([1.0, 1.0, 0.0])
        correlation = jnp.append(params["growth_correlation"], 0.0)
        loadings = jnp.outer(total_sd * real, correlation / jnp.sqrt(factors.var))
        growth = Affine((params["mean_growth"] * real + params["mean_inflation"] * (1 - real)) / PERCENT, loadings)
        shock_sd = total_sd * jnp.sqrt(1 - real * (correlation @ correlation))
        own = params["capacity_sd"] / 100 / jnp.sqrt(factors.var) * (1 - real)
        max_surplus = Affine(params["max_surplus"] / 100, params["max_surplus_on_growth"] * loadings[1] + own)

        def kernel(others: list[float]) -> Affine:
            exposure = np.array(others) - params["risk_aversion"] * np.eye(len(MACRO))[0]
            constant = jnp.log(params["discount_factor"]) / QUARTERS + ((exposure * shock_sd) ** 2).sum() / 2
            return Affine(constant + exposure @ growth.intercept, exposure @ loadings)

        return Macro(factors, growth, shock_sd, max_surplus, kernel([0, 0, -1]), kernel([0, 1, 0]))

    @property
    def limit_series(self) -> tuple[Factors, Affine, Affine]:
        """The limit is the present value of these quarterly surpluses, as a share of annual GDP."""
        return self.factors, self.gdp_kernel, self.max_surplus.times(1 / QUARTERS)


class Economy(Module):
    """All that follows from the parameters. Functions of the state take it as in `STATE`.

    Attributes:
        maturity: h*, in quarters. That bond's yield stands for the perpetuity's.
        shock_root: Lower triangular, with a shock for each state.
        log_limit: The log of the fiscal limit's share of annual GDP.
        intensity: Per quarter, before it is censored at zero.
        log_discount, default_jump: The nominal log discount factor is their sum in the quarter of default, (I.1).
    """

    macro: Macro
    maturity: Array
    steady_state: Float[Array, " state"]
    dynamics: GaussianVAR
    shock_root: Float[Array, "state state"]
    log_limit: Affine
    intensity: Affine
    log_discount: Affine
    default_jump: Array

    @staticmethod
    def of(params: Params) -> "Economy":
        macro = Macro.of(params)
        maturity = matching_maturity(macro.factors, macro.bond_kernel, params["coupon_decay"])
        coupon_yield = jax.tree.map(lambda table: table[0], macro.factors.yields(macro.bond_kernel, maturity[None]))
        # The fixed point at which debt has the mean `mean_debt`: with this surplus, (16) leaves it where it is.
        mean_surplus = coupon_yield.intercept - jnp.expm1(macro.growth.intercept[1:].sum())
        rates = PERCENT * jnp.append(macro.growth.intercept, jnp.stack([mean_surplus, coupon_yield.intercept]))
        steady = jnp.concatenate([jnp.zeros(len(FACTORS)), rates, 100 * jnp.log(params["mean_debt"] / 100)[None]])
        rollover = 1 + coupon_yield.intercept - mean_surplus
        transition, root = jnp.split(_responses(params, macro, coupon_yield.loadings, rollover), 2, axis=1)
        dynamics = GaussianVAR(steady - transition @ steady, transition, root @ root.T)
        log_limit = widened(log_present_value(*macro.limit_series), len(STATE))
        overshoot = Affine(jnp.zeros(()), jnp.eye(len(STATE))[DEBT] / 100) - log_limit
        intensity = overshoot.times(params["default_sensitivity"])
        kernel = discounting(params, params["risk_aversion"])
        return Economy(macro, maturity, steady, dynamics, root, log_limit, intensity, *kernel)

    def fiscal_space(self, states: Float[Array, "... state"]) -> Float[Array, "..."]:
        """The log of the limit over the debt."""
        return self.log_limit(states) - states[..., DEBT] / 100

    def shown(self, state: Float[Array, " state"]) -> Float[Array, " shown"]:
        """What `FISCAL` names, and then the state."""
        limit = jnp.exp(self.log_limit(state))
        debt = jnp.exp(state[DEBT] / 100)
        max_surplus = self.macro.max_surplus(state[:CONSUMPTION])
        return jnp.append(100 * jnp.stack([limit, debt, limit - debt, max_surplus]), state)


def discounting(params: Params, risk_aversion: Array) -> tuple[Affine, Array]:
    """The nominal log discount factor of the quarter that ends in a state, and its jump at default: (8) and (I.2)."""
    unit = np.eye(len(STATE)) / PERCENT
    loadings = -risk_aversion * unit[CONSUMPTION] - unit[INFLATION]
    jump = (risk_aversion * params["default_consumption_fall"] - params["default_inflation"]) / 100
    return Affine(jnp.log(params["discount_factor"]) / QUARTERS, jnp.asarray(loadings)), jump


def _responses(params: Params, macro: Macro, yield_loadings: Array, rollover: Array) -> Float[Array, "state _"]:
    """(7), (5), (17), (15) and (16), as deviations from the steady state: appendix VII.

    Each variable is a row of loadings, on the last quarter's states and then on one standard shock for each state.
    """
    last, shocks = np.split(np.eye(2 * len(STATE)), 2)
    persistence = params["surplus_persistence"]
    decay = params["coupon_decay"]
    noise = params["account_sd"][:, None] * shocks[SURPLUS:] / PERCENT
    factors = macro.factors.persistence[:, None] * last[:CONSUMPTION] + shocks[:CONSUMPTION]
    growth = macro.growth.loadings @ factors + macro.shock_sd[:, None] * shocks[CONSUMPTION:SURPLUS]
    surplus = (persistence * last[SURPLUS] + params["surplus_on_growth"] * last[OUTPUT]) / PERCENT + noise[0]
    surplus += params["surplus_on_debt"] * (1 - persistence) * last[DEBT] / 100
    interest = (1 - decay) * yield_loadings @ last[:CONSUMPTION] + decay * last[INTEREST] / PERCENT + noise[1]
    debt = last[DEBT] / 100 - growth[1] - growth[2] + (interest - surplus) / rollover + noise[2]
    return jnp.vstack([factors, PERCENT * growth, PERCENT * surplus, PERCENT * interest, 100 * debt])
