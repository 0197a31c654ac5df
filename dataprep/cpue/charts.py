"""The figures of a standardization, from its tables."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dataprep.cpue.explanation import Influence
from estimation.report.sections import Chart
from estimation.result import Z95

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def index(table: pd.DataFrame, nominal: pd.DataFrame, label: str) -> list[Chart]:
    table = table.rename(columns={"index": "estimate"})
    table["observed"] = nominal["nominal"] * table["estimate"].mean() / nominal["nominal"].mean()
    caption = (
        "The standardized index (line) with 95% limits (band). Points are the raw mean catch rates, "
        "scaled to the same mean."
    )
    counts = table[["year", "n"]].rename(columns={"n": "observed"})
    return [
        Chart("index", caption, table, "year", label),
        Chart("records", "Records used in each year.", counts, "year", "Records"),
    ]


def choices(tables: dict[str, pd.DataFrame], criterion: str | None) -> list[Chart]:
    """Of trips, clusters and terms, where any were chosen."""
    charts = []
    if "species" in tables:
        species, thresholds = tables["species"].sort_values("coefficient"), tables["thresholds"]
        value, margin = species["coefficient"], Z95 * species["se"].where(species["se"] < 100)
        points = species.assign(observed=value, observed_lower=value - margin, observed_upper=value + margin)
        caption = "Trip selection: how each other species changes the log odds of the target, with 95% limits."
        charts.append(Chart("species", caption, points, "species", "Change in log odds", from_zero=False))
        caption = (
            "Trips predicted to catch the target at each threshold, and trips that did. "
            f"The lines come closest at {thresholds.query('chosen')['threshold'].iloc[0]:g}, "
            "which is the threshold used."
        )
        lines = thresholds.melt("threshold", ["predicted", "caught"], "trips", "estimate")
        charts.append(Chart("thresholds", caption, lines, "threshold", "Trips", group="trips"))
    if "targeting" in tables:
        shares = tables["targeting"].rename(columns={"share": "observed"})
        charts.append(
            Chart(
                "targeting",
                "The mean composition of each targeting cluster.",
                shares,
                "species",
                "Share of the catch",
                panel="targeting",
            )
        )
    if "selection" in tables:
        path = tables["selection"].query("chosen").rename(columns={str(criterion): "observed"})
        label = "AIC" if criterion == "aic" else "Cross-validated deviance"
        charts.append(
            Chart(
                "selection",
                f"{label} as each chosen term joins the model.",
                path,
                "term",
                label,
                panel="part",
                from_zero=False,
            )
        )
    return charts


def residuals(table: pd.DataFrame) -> list[Chart]:
    quantiles, spreads = [], []
    for part, rows in table.groupby("part", sort=False):
        # Even steps in the normal score keep the tails, which a thinning by rank would lose.
        ranks = np.arange(len(rows))
        scores = ndtri((ranks + 0.5) / len(rows))
        shown = np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], 120)))
        ordered = np.sort(rows["residual"].to_numpy())[shown]
        quantiles.append(
            pd.DataFrame(
                {"part": part, "normal_quantile": scores[shown], "observed": ordered, "estimate": scores[shown]}
            )
        )
        bins = pd.qcut(rows["predictor"], 20, labels=False, duplicates="drop").fillna(0)
        for axis, key in (("year", rows["year"]), ("predictor", rows["predictor"].groupby(bins).transform("mean"))):
            quartiles = rows["residual"].groupby(key).quantile(np.array([0.25, 0.5, 0.75])).unstack()
            quartiles = quartiles.set_axis(["observed_lower", "observed", "observed_upper"], axis=1)
            spreads.append(
                quartiles.rename_axis("value").reset_index().assign(panel=f"{part}, by {axis}", estimate=0.0)
            )
    normal = "Randomized quantile residuals against normal quantiles. A model that fits keeps the points on the line."
    spread = "The residuals' median and quartiles, by year and by linear predictor. They should lie near 0 and ±0.67."
    return [
        Chart("quantiles", normal, pd.concat(quantiles), "normal_quantile", "Residual", panel="part", from_zero=False),
        Chart(
            "residuals",
            spread,
            pd.concat(spreads),
            "value",
            "Residual",
            panel="panel",
            from_zero=False,
            x_label="Year, or linear predictor",
        ),
    ]


def steps(table: pd.DataFrame) -> Chart:
    caption = "The index as each term joins the model, over its geometric mean."
    return Chart("steps", caption, table.rename(columns={"index": "estimate"}), "year", "Relative index", group="step")


def influences(table: pd.DataFrame, each: list[Influence]) -> list[Chart]:
    caption = (
        "The influence of each term. Above 1, the year's mix of records raised the raw catch rate, "
        "so standardizing lowers that year. A binomial part's influence is on the odds."
    )
    lines = table.rename(columns={"influence": "estimate"})
    charts = [Chart("influence", caption, lines, "year", "Influence", panel="part", group="term", from_zero=False)]
    for one in each:
        caption = (
            f"{one.term} in the {one.part.replace('_', ' ')} part: its effect with 95% limits (top), "
            "each year's share of "
            "records at each level (bubbles), and the influence that follows (right)."
        )
        data = one.mix.stack().rename("share").reset_index().merge(one.by_level)  # type: ignore[call-overload]
        charts.append(
            Chart(
                f"{one.part}.{one.term}",
                caption,
                data,
                "level",
                "Effect",
                drawing=partial(_coefficient_distribution, one),
            )
        )
    return charts


def _coefficient_distribution(influence: Influence, figure: "Figure") -> None:
    from matplotlib.ticker import MaxNLocator

    from estimation.report.figures import BLUE

    figure.set_size_inches(9, 5.5)
    axes = figure.subplot_mosaic("a.;bc", width_ratios=[3, 1], height_ratios=[1, 2])
    top, bubbles, side, levels, mix = axes["a"], axes["b"], axes["c"], influence.by_level, influence.mix
    places = np.arange(len(levels))
    top.sharex(bubbles)
    side.sharey(bubbles)
    top.plot(places, levels["effect"], "o", color=BLUE, markersize=4)
    top.vlines(places, levels["lower"], levels["upper"], color=BLUE, linewidth=0.8)
    top.axhline(1, color="#999999", linewidth=0.6)
    top.set(ylabel="Relative effect", ylim=(0, min(top.get_ylim()[1], 3 * levels["effect"].max())))
    top.tick_params(labelbottom=False)
    x, y = np.meshgrid(places, mix.index)
    bubbles.scatter(
        x, y, s=min(150, (250 / len(mix)) ** 2) * mix / mix.max().max(), color=BLUE, alpha=0.5, linewidths=0
    )
    bubbles.set_xticks(places, levels["level"], rotation=45, ha="right")
    bubbles.set(xlabel=influence.term, ylabel="Year", xlim=(-0.5, len(places) - 0.5))
    bubbles.yaxis.set_major_locator(MaxNLocator(integer=True))
    side.plot(influence.by_year, influence.by_year.index, "o-", color=BLUE, markersize=3)
    side.axvline(1, color="#999999", linewidth=0.6)
    side.set(xlabel="Influence")
    side.tick_params(labelleft=False)
