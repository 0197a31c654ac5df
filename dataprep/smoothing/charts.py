"""The smoother's figures, from its tables."""

import numpy as np
import pandas as pd

from dataprep.smoothing.observations import Observations
from dataprep.smoothing.options import SmoothOptions
from estimation.report.sections import BUBBLES, Chart

_AGE = "Age (years)"


def smoothed(table: pd.DataFrame, observations: Observations, options: SmoothOptions) -> Chart:
    cells = observations.cells
    if options.length_weight:
        label = "Weight (units of the length-weight line)"
        caption = "Mean weight at each age (line) with 95% limits (band), converted from smoothed mean lengths."
    else:
        label = _size(observations)
        caption = f"Smoothed mean {observations.measure} at each age (line) with 95% limits (band). "
        caption += "Points are the observed means."
        table = table.merge(cells[cells["age"] != options.plus_group].drop(columns="sd_log"), how="left")
    if options.plus_group is not None:
        caption += f" Age {options.plus_group} is a plus group, of that age and all older ones."
    if table["year"].min() < (first := cells["year"].min()):
        rule = "take the mean of the first years" if options.backfill_years else "are the model's extrapolation"
        caption += f" Years before {first} have no data, and {rule}."
    if table["year"].max() > (last := cells["year"].max()):
        caption += f" Years after {last} are forecasts."
    group = "source" if len(observations.sources) > 1 else None
    return Chart("smoothed", caption, table, "year", label, panel="age", group=group, from_zero=False)


def residuals(fitted: pd.DataFrame, measure: str) -> list[Chart]:
    source = "source" if "source" in fitted else None
    fitted = fitted.assign(cohort=fitted["year"] - fitted["age"])
    margins = pd.concat(
        pd.DataFrame({"by": f"by {axis}", "value": fitted[axis], "observed": fitted["residual"]})
        .assign(estimate=fitted.groupby(axis)["residual"].transform("mean"))
        .sort_values("value")
        for axis in ("year", "age", "cohort")
    )
    by_cell = (
        f"Residuals: observed less smoothed log {measure}, in standard deviations of the observation. {BUBBLES} "
        "A run of one sign along a year, an age or a diagonal is a pattern that the smoother has missed."
    )
    by_margin = "The residuals (points) and their mean (line), by year, age and cohort. The line should stay near zero."
    return [
        Chart("residuals", by_cell, fitted, "year", _AGE, y="age", panel=source),
        Chart(
            "residual_means",
            by_margin,
            margins,
            "value",
            "Residual (standard deviations)",
            panel="by",
            x_label="Year, age (years) or year of birth",
            level=0,
        ),
    ]


def effect(name: str, logs: pd.DataFrame, observations: Observations) -> Chart:
    """One term of the model of log size. Those drawn as a line are taken back from the log scale."""
    measure, first = observations.measure, observations.sources[0]
    if name == "interaction":
        spread = logs["estimate"].std()
        caption = (
            f"The interaction: how far log {measure} in each year and age lies from what the other effects give. "
            f"{BUBBLES} The unit is {spread:.2g}, the standard deviation of these estimates."
        )
        return Chart(name, caption, logs.assign(residual=logs["estimate"] / spread), "year", _AGE, y="age")
    table = logs.drop(columns="se").assign(**{each: np.exp(logs[each]) for each in ("estimate", "lower", "upper")})
    if name == "age_effect":
        where = f' in "{first}"' if len(observations.sources) > 1 else ""
        caption = f"The age effect: {measure} at age{where} in an average year and cohort, with 95% limits."
        return Chart(name, caption, table, "age", _size(observations), x_label=_AGE)
    axis, x_label, meaning = {
        "offset": ("age", _AGE, f'each source\'s {measure} at age over that in "{first}"'),
        "year_effect": ("year", "Year", f"each year's {measure} at all ages over that of an average year"),
        "cohort_effect": ("cohort", "Year of birth", f"each cohort's lifelong {measure} over that of an average one"),
    }[name]
    return Chart(
        name,
        f"The {name.replace('_', ' ')}: {meaning}, with 95% limits.",
        table,
        axis,
        f"Relative {measure} (ratio)",
        panel="source" if name == "offset" else None,
        from_zero=False,
        x_label=x_label,
        level=1,
    )


def comparison(table: pd.DataFrame, measure: str) -> Chart:
    errors = table.melt("structure", list(table.filter(like="rmse_")), "withheld_years", "estimate")
    errors["withheld_years"] = errors["withheld_years"].str.removeprefix("rmse_").astype(int)
    caption = (
        f"How well each choice of effects forecasts {measure} at age when the last years are withheld. Lower is "
        "better, and 0.1 is an error of about 10%. The key lists the models by AIC, best first, and then a simple rule."
    )
    return Chart(
        "comparison",
        caption,
        errors,
        "withheld_years",
        "Root mean square error (log scale)",
        group="structure",
        from_zero=False,
        x_label="Withheld (years)",
    )


def _size(observations: Observations) -> str:
    return f"{observations.measure.capitalize()} ({observations.unit or 'units of the data'})"
