"""The smoother's figures, from its tables."""

import pandas as pd

from estimation.report.sections import BUBBLES, Chart


def residuals(fitted: pd.DataFrame) -> list[Chart]:
    source = "source" if "source" in fitted else None
    fitted = fitted.assign(cohort=fitted["year"] - fitted["age"], observed=fitted["residual"])
    margins = pd.concat(
        pd.DataFrame({"by": f"by {axis}", "value": fitted[axis], "observed": fitted["residual"]})
        .assign(estimate=fitted.groupby(axis)["residual"].transform("mean"))
        .sort_values("value")
        for axis in ("year", "age", "cohort")
    )
    caption = "Standardized residuals (points) and their mean (line), by year, age and cohort."
    return [
        Chart(
            "residuals",
            f"Standardized residuals, in standard deviations. {BUBBLES}",
            fitted,
            "year",
            "Age (years)",
            y="age",
            panel=source,
        ),
        Chart(
            "residual_means",
            caption,
            margins,
            "value",
            "Residual (standard deviations)",
            panel="by",
            from_zero=False,
            x_label="Year, age or year of birth",
        ),
    ]


def effect(name: str, table: pd.DataFrame, measure: str) -> Chart:
    caption = f"The {name.replace('_', ' ')} on log {measure}"
    if name == "interaction":
        bubbles = table.assign(residual=table["estimate"] / table["estimate"].std())
        return Chart(name, f"{caption}, in units of its SD. {BUBBLES}", bubbles, "year", "Age (years)", y="age")
    axis, panel = ("age", "source") if name == "offset" else (name.removesuffix("_effect"), None)
    return Chart(name, f"{caption}, with 95% limits.", table, axis, "Effect (log scale)", panel=panel, from_zero=False)


def comparison(table: pd.DataFrame) -> Chart:
    errors = table.melt("structure", list(table.filter(like="rmse_")), "withheld_years", "estimate")
    errors["withheld_years"] = errors["withheld_years"].str.removeprefix("rmse_").astype(int)
    caption = "Each structure's error in forecasting the log sizes of the last years, best AIC first."
    return Chart(
        "comparison",
        caption,
        errors,
        "withheld_years",
        "Root mean square error (log scale)",
        group="structure",
        from_zero=False,
    )
