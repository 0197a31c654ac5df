"""The figures of estimated ICES reference points."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from estimation.advice.ices.eqsim.curves import CURVES, best_fit
from estimation.advice.ices.eqsim.findings import shown
from estimation.advice.ices.eqsim.procedure import Procedure
from estimation.report.sections import Chart
from estimation.report.words import title
from estimation.stock.stock import Units

_F_LABEL = "F (per year)"


def of(procedure: Procedure, tables: Mapping[str, pd.DataFrame], units: Units) -> list[Chart]:
    charts = []
    if procedure.is_simulated or procedure.stock_type is not None:
        charts.append(_curves(procedure, units))
    if "eqsim_by_f" in tables:
        by_f = tables["eqsim_by_f"]
        charts += [_long_run(by_f, procedure, units), _risk(by_f, procedure.found.values)]
    return charts


def _curves(procedure: Procedure, units: Units) -> Chart:
    history = procedure.history
    fits = procedure.best_fits if procedure.is_simulated else {"segmented": best_fit("segmented", history.pairs)}
    ssb = np.linspace(0, 1.05 * history.every_pair.ssb.max(), 200)
    parts = []
    for name, (fit, _) in fits.items():
        label = CURVES[name].words
        if procedure.is_simulated:
            label += f" ({np.mean(procedure.mixture.names == name):.0%} of runs)"
        parts.append(pd.DataFrame({"curve": label, "ssb": ssb, "estimate": fit.recruits(ssb)[0]}))

    others = history.every_pair.where(~np.isin(history.every_pair.years, history.pairs.years))
    for label, pairs in {"year classes fitted": history.pairs, "other year classes": others}.items():
        if len(pairs.years):
            parts.append(pd.DataFrame({"curve": label, "ssb": pairs.ssb, "observed": pairs.recruits}))
    caption = (
        "The stock-recruit curves behind the estimated reference points (lines), and each year class against the "
        f"spawning biomass that produced it (points). Blim is {shown(procedure.found.values['b_lim'])}."
    )
    data = pd.concat(parts, ignore_index=True)
    y_label = title("recruitment", units)
    return Chart("eqsim_curves", caption, data, "ssb", y_label, group="curve", x_label=title("ssb", units))


def _long_run(by_f: pd.DataFrame, procedure: Procedure, units: Units) -> Chart:
    maximised = procedure.settings.maximise
    marks = {"f_msy_lower": "the lower end of Fmsy's range", "f_msy": "Fmsy", "f_msy_upper": "its upper end"}
    points = _within(procedure.found.values, marks, by_f)
    at = list(points.values())
    parts = []
    for name, words in {maximised: units.label(maximised.capitalize(), "biomass"), "ssb": title("ssb", units)}.items():
        band = {"estimate": by_f[name], "lower": by_f[f"{name}_5"], "upper": by_f[f"{name}_95"]}
        parts.append(pd.DataFrame({"quantity": words, "f": by_f["f"]} | band))
        parts.append(pd.DataFrame({"quantity": words, "f": at, "observed": np.interp(at, by_f["f"], by_f[name])}))
    caption = (
        f"The {maximised} and the spawning biomass in the long run under each F, with errors in advice and no advice "
        "rule: the median (line) and the middle 90% (band) of the simulated years."
    )
    if points:
        caption += f" Points mark {', '.join(f'{words} ({f:.3g})' for words, f in points.items())}."
    return Chart("eqsim_yield", caption, pd.concat(parts), "f", "", panel="quantity", x_label=_F_LABEL)


def _risk(by_f: pd.DataFrame, points: Mapping[str, float]) -> Chart:
    lines = {"constant F": "risk", "with the advice rule": "risk_with_rule"}
    parts = [pd.DataFrame({"fishing": words, "f": by_f["f"], "estimate": by_f[name]}) for words, name in lines.items()]
    caption = "The chance in the long run that spawning biomass is below Blim, under each F. The grey line is at 5%"
    caption += f", which the advice rule reaches at Fp05 ({points['f_p05']:.3g})." if "f_p05" in points else "."
    y_label = "Chance of SSB below Blim (share of years)"
    return Chart("eqsim_risk", caption, pd.concat(parts), "f", y_label, group="fishing", x_label=_F_LABEL, level=0.05)


def _within(points: Mapping[str, float], marks: Mapping[str, str], by_f: pd.DataFrame) -> dict[str, float]:
    return {words: points[name] for name, words in marks.items() if points.get(name, np.inf) <= by_f["f"].max()}
