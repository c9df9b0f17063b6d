"""A cell whose numbers and tables come from blocks of constants, with a row for each trial."""

import numpy as np

from lfp_spice.arrays import Array
from lfp_spice.battery.cell import TheveninCell
from lfp_spice.battery.curve import Curve
from lfp_spice.engines.reference.instant import SOC, Given, Instant, Quantity
from lfp_spice.engines.reference.maths import Value
from lfp_spice.engines.reference.model import Model
from lfp_spice.engines.reference.parameters import Parameters
from lfp_spice.identify.fitting import constants
from lfp_spice.identify.fitting.constants import Constants
from lfp_spice.identify.fitting.priors import Form
from lfp_spice.identify.fitting.survey import Survey


class TrialCell(Parameters):
    """It has the parts of the cell that the `usual` constants give."""

    def __init__(self, form: Form, survey: Survey, usual: Constants) -> None:
        self.capacity_Ah = survey.capacity_Ah
        self.typical_ohm = survey.typical_ohm
        cell = TheveninCell(
            name="trial",
            rated_Ah=form.rated_Ah,
            capacity_Ah=Curve(values=survey.capacity_Ah),
            min_voltage_V=survey.limits_V[0],
            max_voltage_V=survey.limits_V[1],
            **constants.cell_fields(form, usual, survey.limits_V),
        )
        super().__init__(cell)
        self._blocks: dict[str, Given] = {}
        self._fitted = constants.fitted(form)
        self.model = Model(cell, self)

    def __call__(self, key: str, soc: Quantity = SOC) -> Quantity:
        if key not in self._fitted:
            return super().__call__(key, soc)
        blocks, worked_out, axis = self._fitted[key]
        inputs = [self.block(name) for name in blocks]

        def values(at: Instant) -> Value:
            return worked_out(*(at[block] for block in inputs))

        if axis is None:
            return values
        return lambda at: table_at(at[soc], axis, at[values])

    def block(self, name: str) -> Given:
        return self._blocks.setdefault(name, Given(name))

    def given(self, c: Constants) -> dict[Quantity, Value]:
        return self.model.constants | {self.block(name): values for name, values in c.items()}


def table_at(soc: Array, axis: Array, values: Array) -> Array:
    """Either `soc` or `values` may differ between trials."""
    if len(values) == 1:
        return np.asarray(np.interp(soc, axis, values[0]))
    return np.array([np.interp(soc[0], axis, trial) for trial in values])
