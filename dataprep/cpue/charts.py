"""The figures of a standardization, from its tables."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dataprep.cpue.explanation import Influence
from dataprep.cpue.inputs.reference import ReferenceGrid
from dataprep.cpue.options import CpueOptions
from dataprep.cpue.parts import Family
from dataprep.surveys.columns import square_kilometres
from estimation.report.panels import floats
from estimation.report.sections import Chart
from estimation.report.sketch import BLUE, INCH, Axis, Bars, Bubbles, Line, Mark, Panel, Points, Rule, Sketch, span
from estimation.results.result import Z95
from estimation.tables import unit_of

_RESIDUAL = "Residual (standard deviations)"


class Units(NamedTuple):
    """The labels of an axis of catch rates, and of one of the index."""

    of_rate: str
    of_index: str


def units_of(response: str, options: CpueOptions) -> Units:
    unit = unit_of(response)
    per = "unit of effort" if options.effort else "record"
    rate = f"Catch rate ({unit} per {per})" if unit else "Catch rate (units of the data)"
    if options.area is None:
        return Units(rate, rate)
    is_known = unit and square_kilometres(options.area) and square_kilometres(options.effort or "")
    return Units(rate, f"Total ({unit if is_known else 'catch rate times area'})")


def index(
    table: pd.DataFrame, nominal: pd.DataFrame, response: str, options: CpueOptions, reference: ReferenceGrid
) -> Chart:
    table = table.rename(columns={"index": "estimate"})
    table["observed"] = nominal["nominal"] * table["estimate"].mean() / nominal["nominal"].mean()
    meaning = f'the expected "{response}" per ' + (f'unit of "{options.effort}"' if options.effort else "record")
    if not options.chosen_family.fits_zeros:
        meaning += " when there is a catch"
    held = [f"{name} = {value if isinstance(value, str) else f'{value:g}'}" for name, value in reference.held.items()]
    meaning += f", at {', '.join(held)}" if held else ""
    if options.area:
        meaning += f', times "{options.area}", summed over a grid of {reference.weights.size:,} places'
    elif reference.weights.size > 1:
        meaning += f", averaged over a grid of {reference.weights.size:,} places"
    if options.corrects_bias:
        meaning += ", and corrected for the variance of the random effects"
    caption = (
        f"The standardized index (line) with 95% limits (band): {meaning}. "
        "Points are the raw mean catch rates, zeros included, scaled to the same mean."
    )
    return Chart("index", caption, table, "year", units_of(response, options).of_index)


def beside_design_based(table: pd.DataFrame, design_based: pd.DataFrame, label: str) -> Chart:
    stratified = design_based[["year", "index", "lower", "upper"]]
    stratified = stratified.set_axis(["year", "observed", "observed_lower", "observed_upper"], axis=1)
    both = table.rename(columns={"index": "estimate"}).merge(stratified, how="outer")
    caption = (
        "The model's index (line and band) beside the design-based one from the same records (points and bars), each "
        "with 95% limits. Neither is rescaled, so their levels agree only if the strata and the grid cover the same "
        "ground."
    )
    return Chart("design_based", caption, both, "year", label)


def regions(table: pd.DataFrame, label: str) -> Chart:
    caption = "The index in each part of the grid (lines), with 95% limits (bands)."
    return Chart("regions", caption, table.rename(columns={"index": "estimate"}), "year", label, panel="region")


def records(table: pd.DataFrame) -> Chart:
    counts = table[["year", "n"]].rename(columns={"n": "observed"})
    caption = "The number of records, such as hauls or trips, behind each year's index."
    return Chart("records", caption, counts, "year", "Records (number)")


def choices(tables: dict[str, pd.DataFrame], criterion: str | None, family: Family) -> list[Chart]:
    """Of trips, clusters, terms and fields, where any were chosen or compared."""
    charts = []
    if "species" in tables:
        charts += [_species(tables["species"]), _thresholds(tables["thresholds"])]
    if "targeting" in tables:
        charts.append(_targeting(tables["targeting"]))
    if criterion:
        charts.append(_selection(tables["selection"], criterion, family))
    if "cross_validation" in tables:
        charts.append(_cross_validation(tables["cross_validation"]))
    return charts


def residuals(table: pd.DataFrame, family: Family) -> list[Chart]:
    quantiles, spreads = [], []
    for part, rows in _titled(table, family).groupby("part", sort=False):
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
        for axis, key in (("year", rows["year"]), ("prediction", rows["predictor"].groupby(bins).transform("mean"))):
            quartiles = rows["residual"].groupby(key).quantile(np.array([0.25, 0.5, 0.75])).unstack()
            quartiles = quartiles.set_axis(["observed_lower", "observed", "observed_upper"], axis=1)
            spreads.append(quartiles.rename_axis("value").reset_index().assign(panel=f"{part}, by {axis}"))
    normal = (
        "The records' randomized quantile residuals, in order, against those of a normal distribution. If the model's "
        "distribution suits the data, the points lie on the line."
    )
    spread = (
        "The residuals' median (point) and quartiles (bar), by year and by the model's prediction. If the model fits, "
        "the points lie near 0 and the bars run from -0.67 to 0.67, with no trend."
    )
    return [
        Chart(
            "quantiles",
            normal,
            pd.concat(quantiles),
            "normal_quantile",
            _RESIDUAL,
            panel="part",
            from_zero=False,
            x_label="Normal quantile (standard deviations)",
        ),
        Chart(
            "residuals",
            spread,
            pd.concat(spreads),
            "value",
            _RESIDUAL,
            panel="panel",
            x_label="Year, or prediction (log odds of a catch, or log catch rate)",
            level=0,
        ),
    ]


def steps(table: pd.DataFrame) -> Chart:
    caption = (
        "The index from the year alone, and as each further term joins the model. The gap from one line to the next "
        "is what that term changes. Each is divided by its geometric mean."
    )
    lines = table.rename(columns={"index": "estimate"})
    return Chart("steps", caption, lines, "year", "Index / its mean (ratio)", group="step")


def influences(table: pd.DataFrame, family: Family) -> Chart:
    caption = (
        "The influence of each term: the factor by which that year's mix of records raised the raw catch rate. "
        "Where it is above 1, standardizing lowers the year."
    )
    if any(family.parts[name].response.is_presence for name in table["part"].unique()):
        caption += " For the chance of a catch, the factor is on the odds."
    return Chart(
        "influence",
        caption,
        _titled(table, family).rename(columns={"influence": "estimate"}),
        "year",
        "Influence (ratio)",
        panel="part",
        group="term",
        from_zero=False,
        level=1,
    )


def term(influence: Influence) -> Chart:
    """Bentley's coefficient-distribution-influence plot."""
    part = influence.part
    caption = (
        f"How {influence.term} affects {part.response.effect_on}, in the {part.name.replace('_', ' ')} model. "
        "Top: its effect against the mean of all records, with 95% limits. Below: each year's share of records at "
        "each level, as the area of a circle. Right: the factor by which that mix raised the year's raw value."
    )
    data = influence.mix.stack().rename("share").reset_index().merge(influence.by_level)  # type: ignore[call-overload]
    drawing = _coefficient_distribution(influence)
    return Chart(f"{part.name}.{influence.term}", caption, data, "level", "Effect (ratio)", drawing=drawing)


def _titled(table: pd.DataFrame, family: Family) -> pd.DataFrame:
    """Each part named by what it describes, as well as by its distribution."""
    titles = {name: f"{part.response.subject} ({name.replace('_', ' ')})" for name, part in family.parts.items()}
    return table.assign(part=table["part"].map(titles))


def _species(table: pd.DataFrame) -> Chart:
    table = table.sort_values("coefficient")
    value, margin = table["coefficient"], Z95 * table["se"].where(table["se"] < 100)
    points = table.assign(observed=value, observed_lower=value - margin, observed_upper=value + margin)
    caption = (
        "Trip selection: how the presence of each other species changes the odds that a trip caught the target, with "
        "95% limits. Species above zero tend to be caught with it."
    )
    return Chart("species", caption, points, "species", "Change in the odds (log scale)", level=0)


def _thresholds(table: pd.DataFrame) -> Chart:
    caption = (
        "Trip selection: the trips whose other species give a chance of the target above each threshold (predicted), "
        f"and those that caught it. The two are closest at {table.query('chosen')['threshold'].iloc[0]:g}, "
        "which is the threshold used."
    )
    lines = table.melt("threshold", ["predicted", "caught"], "trips", "estimate")
    return Chart(
        "thresholds", caption, lines, "threshold", "Trips (number)", group="trips", x_label="Threshold (probability)"
    )


def _targeting(table: pd.DataFrame) -> Chart:
    caption = (
        "The mean catch composition of each cluster of trips. Clusters stand in for what a trip was fishing for. "
        "They are numbered from the largest, and named after their leading species."
    )
    shares = table.rename(columns={"share": "observed"})
    return Chart(
        "targeting", caption, shares, "species", "Share of the catch (proportion)", panel="targeting", same_scale=True
    )


def _selection(table: pd.DataFrame, criterion: str, family: Family) -> Chart:
    score = "AIC" if criterion == "aic" else "Cross-validated deviance"
    caption = (
        f"{score} as the chosen terms join the model, from left to right. Lower is better. A term that does not "
        "lower it is left out."
    )
    path = _titled(table.query("chosen"), family).rename(columns={criterion: "observed"})
    return Chart("selection", caption, path, "term", f"{score} (no units)", panel="part", from_zero=False)


def _cross_validation(table: pd.DataFrame) -> Chart:
    value, margin = table["difference"], Z95 * table["difference_se"]
    points = table.assign(observed=value, observed_lower=value - margin, observed_upper=value + margin)
    caption = (
        "How much worse each simpler model predicts records that it was not fitted to than the fitted model does, "
        "with 95% limits. A model above zero predicts worse."
    )
    return Chart("cross_validation", caption, points, "model", "Added deviance (no units)", level=0, from_zero=False)


def _coefficient_distribution(influence: Influence) -> Sketch:
    names = [str(level) for level in influence.by_level["level"]]
    levels = Axis(influence.level_label, limits=(-0.5, len(names) - 0.5), names=names, slant=45)
    years = Axis("Year", limits=span([floats(influence.mix.index)]), is_whole=True, is_years=True)
    panels = [
        _effects(influence.by_level, replace(levels, title="", is_labelled=False)),
        None,
        _shares_of_records(influence.mix, levels, years),
        _yearly_influence(influence.by_year, replace(years, title="", is_labelled=False)),
    ]
    return Sketch(panels, height=5.5 * INCH, columns=(3, 1), rows=(1, 2))


def _effects(by_level: pd.DataFrame, levels: Axis) -> Panel:
    places = np.arange(len(by_level))
    effect = floats(by_level["effect"])
    marks: list[Mark] = [
        Rule(1, width=0.6),
        Bars(places, floats(by_level["lower"]), floats(by_level["upper"]), BLUE, width=0.8),
        Points(places, effect, BLUE, diameter=5),
    ]
    panel = Panel(marks, levels, Axis())
    top = min(panel.y_limits()[1], 3 * float(np.max(effect[np.isfinite(effect)], initial=1)))
    return replace(panel, y=Axis("Effect (ratio)", limits=(0, top)))


def _shares_of_records(mix: pd.DataFrame, levels: Axis, years: Axis) -> Panel:
    x, y = np.meshgrid(np.arange(mix.shape[1]), floats(mix.index))
    largest_area = min(150, (250 / len(mix)) ** 2)
    areas = (largest_area * mix / mix.max().max()).to_numpy(dtype=float)
    return Panel([Bubbles(x.ravel(), y.ravel(), areas.ravel(), BLUE, opacity=0.5)], levels, years)


def _yearly_influence(by_year: pd.Series, years: Axis) -> Panel:
    x = floats(by_year)
    y = floats(by_year.index)
    marks: list[Mark] = [Rule(1, width=0.6, is_upright=True), Line(x, y, BLUE, width=1.5), Points(x, y, BLUE, 4)]
    return Panel(marks, Axis("Influence (ratio)"), years)
