"""What the model's two versions share."""

import equinox as eqx

from atsmjax.core.module import Module
from atsmjax.core.parameters import Params
from atsmjax.models.credit.tips_default.gaussian import Riskless
from atsmjax.models.credit.tips_default.inputs import QuoteData
from atsmjax.models.credit.tips_default.measurement import Measurement
from atsmjax.models.indexation import Indexation


class Version(Module):
    """`Later` and `Original` have the same methods. Those that `Model` has too mean the same here."""

    riskless: Riskless = eqx.field(static=True)
    n_credit: int = eqx.field(static=True)
    indexation: Indexation | None = eqx.field(static=True)

    def measurement(self, params: Params, data: QuoteData) -> Measurement:
        return Measurement(params, data, self.indexation)
