"""The environmental variables that parameters are linked to, as the stock's covariates."""

import numpy as np
import pandas as pd

from dataprep.formats.ss3.mapping.context import Context

_STANDARDIZE = -1


class Covariates:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._files: dict[str, str] = {}

    def name(self, variable: int) -> str:
        """Its table is written when it is first asked for."""
        name = f"environment_{variable}"
        if name not in self._files:
            self._files[name] = self._context.draft.table(name, self._series(variable).to_frame(name))
        return name

    def finish(self) -> None:
        context = self._context
        if self._files:
            context.draft.settings["covariates"] = self._files
        else:
            context.without_effect(context.data, "environment", reason="no parameter is linked to it")

    def _series(self, variable: int) -> pd.Series:
        """From the year before the first. A year with no row has 0, even after centring."""
        context = self._context
        rows = context.data.environment
        rows = rows[rows["variable"] == variable]
        own = rows[rows["year"].between(context.years[0] - 1, context.model.last_forecast_year)]
        values = own.set_index("year")["value"].astype(float)
        mean = values.mean()
        if (rows["year"] == _STANDARDIZE).any() and len(values) > 1:
            # This is not quite the sample's SD, unless the mean is 0.
            sd = np.sqrt((values**2).sum() / (len(values) - 1) - mean**2)
            values = (values - mean) / sd
        elif (rows["year"] < 0).any():
            values = values - mean
        values = values[~values.index.duplicated(keep="last")]
        last_year = context.continuation.last_year if context.continuation.parts else context.years[-1]
        return values.reindex(range(context.years[0] - 1, last_year + 1), fill_value=0.0)
