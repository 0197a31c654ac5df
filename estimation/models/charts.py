"""The figures of an assessment, from its tables."""

import pandas as pd

from estimation.models.stock.stock import Units
from estimation.report.sections import Chart

_LIMITS = "Lines are estimates, and bands are 95% limits."
_FITTED = "Observed (points) and fitted (lines)"
_AXES = {"age": "Age (years)", "length": "Length (units of the data)"}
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
    return [panels(name, caption, series, titles) for name, (titles, caption) in groups.items() if titles]


def panels(name: str, caption: str, series: pd.DataFrame, titles: dict[str, str]) -> Chart:
    data = pd.concat([series[series["quantity"] == key].assign(quantity=title) for key, title in titles.items()])
    return Chart(name, f"{caption} {_LIMITS}", data, "year", "", panel="quantity")


def variance(table: pd.DataFrame) -> Chart:
    names = {"ssb": "Spawning biomass", "recruitment": "Recruitment", "fbar": "F"}
    data = table.assign(quantity=table["quantity"].map(names), estimate=100 * table["share"])
    caption = "Where the uncertainty comes from: each prepared input's share of the variance."
    return Chart("variance", caption, data, "year", "Share of the variance (%)", panel="quantity", group="input")


def fits(fitted: pd.DataFrame) -> list[Chart]:
    name = fitted["source"] + ": " + fitted["data"].str.replace("_", " ").str.replace(".", " ")
    fitted = fitted.reindex(columns=fitted.columns.union(["sex", "length"])).assign(estimate=fitted["predicted"])
    fitted["name"] = name + (", " + fitted["sex"].astype(str) + "s").where(fitted["sex"].isin(["female", "male"]), "")
    kind, is_binned = fitted["data"].str.partition(".")[0], fitted["sample_size"].notna()
    at_age, at_length = fitted[fitted["age"].notna()].astype({"age": int}), fitted[is_binned & fitted["age"].isna()]
    charts = []
    if len(totals := fitted[fitted["age"].isna() & ~is_binned]):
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
    for title, rows in at_age[kind.isin(["catch_at_age", "index_at_age"])[at_age.index]].groupby("name", sort=False):
        caption = f"{title}. Observed (points) and fitted (lines), in the units of the table."
        data = rows[["year", "age", "observed", "estimate"]].sort_values(["age", "year"])
        charts.append(Chart(f"{rows['source'].iloc[0]}_at_age", caption, data, "year", "Numbers", panel="age"))
    if len(means := at_age[(kind == "mean_length")[at_age.index]]):
        data = means.groupby(["name", "age"], sort=False)[["observed", "estimate"]].mean().reset_index()
        caption = "Observed (points) and fitted (lines) mean length at each read age, averaged over the years."
        charts.append(Chart("mean_length_at_age", caption, data, "age", "Length", panel="name"))
    for axis, rows in (("age", at_age), ("length", at_length)):
        charts += _compositions(rows[rows["sample_size"].notna()], axis)
        if len(rows):
            data = rows.groupby(["name", "year", axis], sort=False)["residual"].mean().reset_index()
            caption = f"Standardized residuals at {axis}. {_BUBBLES}"
            charts.append(Chart(f"{axis}_residuals", caption, data, "year", _AXES[axis], y=axis, panel="name"))
    return charts


def _compositions(rows: pd.DataFrame, axis: str) -> list[Chart]:
    if rows.empty:
        return []
    shares = rows[["observed", "estimate"]]
    overall = (
        shares.groupby([rows["name"], rows[axis]], sort=False).mean().reset_index().sort_values(axis, kind="stable")
    )
    samples = [rows["name"], rows["year"]]
    means = (
        shares.mul(rows[axis], axis=0).groupby(samples, sort=False).sum() / shares.groupby(samples, sort=False).sum()
    )
    together, apart = f"proportions at {axis}, averaged over the samples.", f"mean {axis} in each year."
    return [
        Chart(
            f"{axis}_compositions",
            f"{_FITTED} {together}",
            overall,
            axis,
            "Proportion",
            panel="name",
            x_label=_AXES[axis],
        ),
        Chart(
            f"mean_{axis}",
            f"{_FITTED} {apart}",
            means.reset_index(),
            "year",
            _AXES[axis],
            panel="name",
            from_zero=False,
        ),
    ]


def selectivity(table: pd.DataFrame) -> list[Chart]:
    charts = []
    table = table.assign(name=table["source"] + (": " + table["curve"]).where(table["curve"] == "retention", ""))
    for axis in table.columns.intersection(["age", "length"]):
        curves = [rows for _, rows in table[table[axis].notna()].groupby("name", sort=False)]
        parts = [_some_years(rows) for rows in curves if not rows["estimate"].isin([0, 1]).all()]
        if parts:
            data = pd.concat(parts).astype({axis: float})
            group, caption = "period" if data["period"].nunique() > 1 else None, f"Selectivity at {axis}. {_LIMITS}"
            charts.append(
                Chart(
                    f"{axis}_selectivity",
                    caption,
                    data,
                    axis,
                    "Selectivity",
                    panel="name",
                    group=group,
                    x_label=_AXES[axis],
                )
            )
    return charts


def growth(table: pd.DataFrame) -> Chart:
    changes = table.groupby("year")["estimate"].sum().diff() != 0
    data = _some_years(table[table["year"].map(changes)])
    group, panel = "period" if changes.sum() > 1 else None, "sex" if "sex" in table else None
    return Chart(
        "growth",
        f"Mean length at age. {_LIMITS}",
        data,
        "age",
        "Length",
        panel=panel,
        group=group,
        x_label=_AXES["age"],
    )


def _some_years(rows: pd.DataFrame) -> pd.DataFrame:
    """A curve that changes often is shown in up to five of its years."""
    years = rows["year"].unique()
    shown = rows[rows["year"].isin([*years[: -1 : -(-len(years) // 4)], years[-1]])]
    return shown.assign(period="from " + shown["year"].astype(str))
