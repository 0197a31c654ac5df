"""Say at which value of each covariate the reference points stand, and show the covariates' projections."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from estimation.advice.assumptions.rows import in_words
from estimation.advice.covariates.responding import acts_on_recruits
from estimation.advice.forecast import Forecast
from estimation.parameters.responses import ResponsePart
from estimation.report.sections import Chart

_QUANTILES = {"lower": 0.025, "median": 0.5, "upper": 0.975}


def reference_table(forecast: Forecast) -> pd.DataFrame:
    """A row for each effect that bears on the reference points."""
    covariates = forecast.covariates
    table = []
    for part in covariates.bearing:
        name = part.covariate_name
        if part in covariates.followed:
            place = list(covariates.futures).index(name)
            estimate = forecast.estimates["covariates"]
            value, se, basis = estimate.value[place], estimate.se[place], covariates.futures[name].basis
        else:
            averaged = _averaged_years(forecast, part)
            years = part.own_years[averaged] or part.own_years[-1:]
            acting = dict(zip(part.own_years, part.covariate(forecast.evaluation.parameters).tolist(), strict=True))
            value, se = np.mean([acting[year] for year in years]), 0.0
            basis = f"its effect as in {in_words(years)}"
        table.append({"covariate": name, "acts_on": part.acts_on, "value": value, "se": se, "basis": basis})
    return pd.DataFrame(table)


def _averaged_years(forecast: Forecast, part: ResponsePart) -> slice:
    """The places among its own years of those that advice takes, where its covariate is not projected."""
    assumed = forecast.assumptions.of_reference_points
    years = assumed.biology_years
    if acts_on_recruits(part):
        assert assumed.recruitment is not None
        years = assumed.recruitment.years if assumed.recruitment.is_average else forecast.years[-1:]
    elif part.key[0] in ("fleets", "surveys"):
        years = assumed.selectivity_years.get(str(part.key[1]), assumed.f_years)
    return slice(max(years[0] - part.own_years[0], 0), max(years.stop - part.own_years[0], 0))


def reference_in_words(table: pd.DataFrame) -> str:
    """From the `reference_table`."""
    distinct = table.drop_duplicates(["covariate", "basis"]).to_dict("records")
    return "; ".join(f"{row['covariate']} = {row['value']:.3g} ({row['basis']})" for row in distinct)


def projection_table(forecast: Forecast) -> pd.DataFrame:
    """Quantiles over the runs, by the covariate's own years."""
    table = []
    for name, path in forecast.covariate_paths(forecast.timeline.projected[-1]).items():
        known = forecast.covariates.futures[name].years
        for year, values in path.items():
            quantiles = {column: np.quantile(values.numpy(), share) for column, share in _QUANTILES.items()}
            table.append({"covariate": name, "year": year, "known": year in known, **quantiles})
    return pd.DataFrame(table)


def projection_chart(projections: pd.DataFrame, references: pd.DataFrame) -> Chart:
    caption = (
        "Each covariate in its last known years and in the projection: the median of the runs, and 95% of them. "
        f"The reference points are at {reference_in_words(references)}."
    )
    data = projections.rename(columns={"median": "estimate"})
    return Chart("covariate_projections", caption, data, "year", "Covariate", panel="covariate", from_zero=False)


def doubts(forecast: Forecast) -> Iterator[str]:
    covariates = forecast.covariates
    for part in covariates.followed:
        if part in covariates.limited:
            yield (
                f"In some projected years, {part.covariate_name} would make {part.acts_on} impossible. Its effect "
                "stops short of that. Try a link that keeps the value within its limits."
            )
    for name in forecast.settings.covariates.keys() - covariates.futures.keys():
        yield f"advice.covariates.{name} changes nothing, since that covariate has no bearing on the stock's future."
