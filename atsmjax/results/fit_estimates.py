"""The estimates of a `Fit`, their standard errors and their likelihood."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.core.fitted import FittedModel
from atsmjax.data.panel import columns
from atsmjax.errors import InputError
from atsmjax.results import criteria
from atsmjax.results.records import FitRecord, is_named
from atsmjax.results.responses import ImpulseResponses
from atsmjax.results.view import sorted_eigenvalues
from atsmjax.runtime.hardware import on_host


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class FitEstimates(ImpulseResponses):
    _record: FitRecord

    @property
    def method(self) -> str:
        """The name of the estimator, such as `mle`."""
        return self._record.estimates.method

    @property
    def converged(self) -> bool:
        return self._record.estimates.converged

    @property
    def message(self) -> str:
        """Why the fit counts as converged or not."""
        return self._record.estimates.message

    @property
    def loglik(self) -> float:
        """NaN for a model that has no likelihood."""
        return float(self._record.by_date["loglik_terms"].sum()) if self.model.has_likelihood else np.nan

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Smaller is better."""
        return float(criteria.information_criteria({"": self._likelihood_terms}).aic.item())

    @property
    def bic(self) -> float:
        """Schwarz's Bayesian information criterion. Smaller is better."""
        return float(criteria.information_criteria({"": self._likelihood_terms}).bic.item())

    @property
    def loglik_terms(self) -> pd.Series:
        """Each date's log density given the dates before it."""
        if not self.model.has_likelihood:
            raise InputError(f"The {self.model.name} model has no likelihood.")
        return pd.Series(self._record.by_date["loglik_terms"], self.data.dates, name="loglik", copy=True)

    @property
    def table(self) -> pd.DataFrame:
        """`estimate`, `std_error` and `status` of each parameter, then of each quantity derived from them."""
        return self._record.estimates.table.copy()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """What the model or the method adds, by heading: tests, criteria, loadings."""
        return {heading: table.copy() for heading, table in self._tables.items()}

    @property
    def params(self) -> pd.Series:
        """The estimates, by the name of each entry. `arrays` has them by block."""
        return self._parameter_rows["estimate"]

    @property
    def std_errors(self) -> pd.Series:
        """NaN for a parameter that is on a bound, not identified, or fixed but not at a sample moment."""
        return self._parameter_rows["std_error"]

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """The parameters as vectors and matrices, in the form that `fixed` takes."""
        return {name: np.array(value) for name, value in self._record.estimates.blocks.items()}

    @property
    def p_eigenvalues(self) -> np.ndarray | None:
        """The roots of the physical dynamics per period, by falling modulus."""
        return self._eigenvalues("p")

    @property
    def q_eigenvalues(self) -> np.ndarray | None:
        """The roots of the risk-neutral dynamics per period, by falling modulus.

        None for a model that is not free of arbitrage.
        """
        return self._eigenvalues("q")

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance matrix of the estimates."""
        if self._record.estimates.covariance is None:
            raise InputError(f"These {self.method} estimates have no joint covariance. Use bootstrap.")
        return pd.DataFrame(self._record.estimates.covariance, self.params.index, self.params.index, copy=True)

    @property
    def _parameter_rows(self) -> pd.DataFrame:
        return self.table[is_named(self.table.index, tuple(self._record.estimates.blocks))]

    @property
    def _fitted_model(self) -> FittedModel:
        by_date = self._record.by_date
        moments = by_date["filtered_mean"], by_date["filtered_cov"], by_date["smoothed_mean"]
        return FittedModel(self.model, self.data, self._prepared, self._record.estimates.blocks, *moments)

    @property
    def _likelihood_terms(self) -> criteria.Terms:
        measured = columns(self.data, sorted(self.model.series_names))
        return criteria.Terms(self.loglik_terms.to_numpy(), self._n_free, measured)

    @property
    def _n_free(self) -> int:
        return int((self._parameter_rows.status != "fixed").sum())

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        with on_host():
            own = self.model.tables(self._record.estimates.blocks, self._prepared, self.method, self._n_free)
        return {**own, **self._record.estimates.tables}

    @cached_property
    def _prepared(self) -> Any:
        return self.model.prepare(self.data, self._record.constants, self._record.length)

    def _eigenvalues(self, measure: str) -> np.ndarray | None:
        if measure not in self._record.transitions:
            return None
        return sorted_eigenvalues(self._record.transitions[measure])
