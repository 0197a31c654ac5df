"""The figures of an assessment, from its tables."""

import pandas as pd

from estimation.models.stock.stock import Units
from estimation.report.sections import Chart

_LIMITS = "Lines are estimates, and bands are 95% limits."
_BUBBLES = "Filled circles lie above the fit and open ones below; area shows size."


def trends(series: pd.DataFrame, units: Units, fbar_ages: tuple[int, int]) -> list[Chart]:
    biomass, numbers = (f" ({unit})" if unit else "" for unit in (units.biomass, units.numbers))
    ages = f"age {fbar_ages[0]}" if fbar_ages[0] == fbar_ages[1] else f"ages {fbar_ages[0]} to {fbar_ages[1]}"
    main = {
        "ssb": f"Spawning biomass{biomass}",
        "fbar": f"F at {ages} (per year)",
        "recruitment": f"Recruitment{numbers}",
        "catch": f"Fitted catch{biomass}",
    }
    more = {
        name: name.replace("_", " ").capitalize() + biomass
        for name in ("biomass", "exploitable_biomass", "surplus_production")
    }
    more["exploitation"] = "Catch as a share of biomass"
    varying = {
        name: name.replace("_", " ").replace(".", ": ")
        for name in series["quantity"].unique()
        if name.endswith(("catchability", "mortality"))
    }
    groups = {
        "trends": (main, "Spawning biomass, fishing mortality, recruitment and catch."),
        "production": (more, "Biomass at the start of the year, and its production."),
        "varying": (varying, "Rates that change over time, averaged over ages."),
    }
    return [
        Chart(
            name,
            f"{caption} {_LIMITS}",
            pd.concat([series[series["quantity"] == key].assign(quantity=title) for key, title in titles.items()]),
            "year",
            "",
            panel="quantity",
        )
        for name, (titles, caption) in groups.items()
        if titles
    ]


def variance(table: pd.DataFrame) -> Chart:
    names = {"ssb": "Spawning biomass", "recruitment": "Recruitment", "fbar": "F"}
    data = table.assign(quantity=table["quantity"].map(names), estimate=100 * table["share"])
    caption = "Where the uncertainty comes from: each prepared input's share of the variance."
    return Chart("variance", caption, data, "year", "Share of the variance (%)", panel="quantity", group="input")


def fits(fitted: pd.DataFrame) -> list[Chart]:
    fitted = fitted.assign(
        name=fitted["source"] + ": " + fitted["data"].str.replace("_", " ").str.replace(".", " "),
        estimate=fitted["predicted"],
    )
    totals, at_age = fitted[fitted["age"].isna()], fitted[fitted["age"].notna()].astype({"age": int})
    compositions = at_age[at_age["sample_size"].notna()]
    charts = []
    if len(totals):
        caption = "Observed (points) and fitted (lines) catches and indices, each in the units of its table."
        charts.append(
            Chart(
                "fits",
                caption,
                totals[["name", "year", "observed", "estimate"]],
                "year",
                "Catch or index",
                panel="name",
            )
        )
    for name, rows in at_age[at_age["sample_size"].isna()].groupby("name", sort=False):
        caption = f"{name}. Observed (points) and fitted (lines), in the units of the table."
        charts.append(
            Chart(
                f"{rows['source'].iloc[0]}_at_age",
                caption,
                rows[["year", "age", "observed", "estimate"]].sort_values(["age", "year"]),
                "year",
                "Numbers",
                panel="age",
            )
        )
    if len(compositions):
        mean = compositions.groupby(["name", "age"], sort=False)[["observed", "estimate"]].mean().reset_index()
        caption = "Observed (points) and fitted (lines) proportions at age, averaged over the years."
        charts.append(Chart("compositions", caption, mean, "age", "Proportion", panel="name"))
        mean_age = (
            compositions[["observed", "estimate"]]
            .mul(compositions["age"], axis=0)
            .groupby([compositions["name"], compositions["year"]], sort=False)
            .sum()
        )
        caption = "Observed (points) and fitted (lines) mean age of each sample."
        charts.append(
            Chart(
                "mean_age", caption, mean_age.reset_index(), "year", "Mean age (years)", panel="name", from_zero=False
            )
        )
    if len(at_age):
        charts.append(
            Chart(
                "residuals",
                f"Standardized residuals at age. {_BUBBLES}",
                at_age[["name", "year", "age", "residual"]],
                "year",
                "Age (years)",
                y="age",
                panel="name",
            )
        )
    return charts


def selectivity(table: pd.DataFrame) -> list[Chart]:
    """A curve that changes often is shown in up to five of its years."""
    parts = []
    for _, rows in table.groupby("source", sort=False):
        years = rows["year"].unique()
        if len(years) > 1 or rows["estimate"].isin([0, 1]).mean() < 1:
            shown = rows[rows["year"].isin([*years[: -1 : -(-len(years) // 4)], years[-1]])]
            parts.append(shown.assign(period="from " + shown["year"].astype(str)))
    if not parts:
        return []
    data = pd.concat(parts)
    group = "period" if data["period"].nunique() > 1 else None
    return [
        Chart("selectivity", f"Selectivity at age. {_LIMITS}", data, "age", "Selectivity", panel="source", group=group)
    ]
