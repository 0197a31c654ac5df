"""Set our likelihood and SSB at Stock Synthesis' estimates beside its own."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dataprep.formats.ss3.proof.benchmarks import BENCHMARK_TOLERANCE, COLUMNS, benchmark_warnings
from dataprep.formats.ss3.proof.components import by_component, joined
from dataprep.formats.ss3.proof.forecast import FORECAST_TOLERANCE, forecast_warnings
from dataprep.formats.ss3.reading.answers import Answers
from dataprep.formats.ss3.reading.versions import FOLLOWED

TERM_TOLERANCE = 0.1
SSB_TOLERANCE = 0.001
#: Stock Synthesis writes six digits.
_ROUNDING = 5e-6
_TOTAL = "Total"
_YEARS_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Proof:
    #: The names of the files that the estimates and the answers came from.
    files: tuple[str, ...]
    #: By component: ours, constant (what theirs holds beyond ours), theirs, and the difference that remains.
    components: pd.DataFrame
    #: By year: ours, theirs, and the relative difference. Empty where only a .par file is stored.
    ssb: pd.DataFrame
    #: By Stock Synthesis' label: our quantity, ours, theirs, and the relative difference.
    benchmarks: pd.DataFrame
    #: The same of each year's OFL, catch and SSB in the forecast, with the year.
    forecast: pd.DataFrame
    #: Our terms, one by one.
    terms: dict[str, float]
    #: That of the stored run, if its files say.
    version: str | None
    #: The lines that the control file fixes at other values than the run had.
    edited: list[str]

    @property
    def differing(self) -> list[str]:
        """The components that disagree. An undefined one does."""
        known = self.components.dropna(subset="theirs")
        if len(known) > 1:
            known = known.drop(_TOTAL)
        agrees = known["difference"].abs() <= TERM_TOLERANCE + _ROUNDING * known["theirs"].abs()
        return known.index[~agrees].tolist()

    @property
    def worst_year(self) -> int | None:
        if self.ssb.empty:
            return None
        gaps = self.ssb["difference"].abs().fillna(np.inf)
        return int(gaps.index.to_numpy()[gaps.argmax()])

    def warnings(self) -> list[str]:
        """The advice is bound to differ where the fit does, and is then not worth a warning of its own."""
        return self._of_fit() or [*benchmark_warnings(self.benchmarks), *forecast_warnings(self.forecast)]

    def _of_fit(self) -> list[str]:
        found = []
        for name in self.differing:
            ours, constant, theirs, _ = self.components.loc[name].to_numpy()
            what = "the objective" if name == _TOTAL else f"the likelihood term {name}"
            found.append(f"{what} is {ours + constant:.6g} here, and {theirs:.6g} in Stock Synthesis")
        if self.worst_year is not None:
            ours, theirs, difference = self.ssb.loc[self.worst_year].to_numpy()
            if not abs(difference) <= SSB_TOLERANCE:
                found.append(f"SSB in {self.worst_year} is {ours:.6g} here, and {theirs:.6g} in Stock Synthesis")
        sentences = [f"At the stored estimates, {each}." for each in found]
        if self.edited:
            others = f", and {len(self.edited) - 1} more likewise" if len(self.edited) > 1 else ""
            sentences.append(f"The stored run is of other input: {self.edited[0]}{others}.")
        return sentences

    def verdict(self) -> str:
        if self._of_fit():
            return self._doubt()
        if self.worst_year is None:
            return "At its stored estimates, the stock gives Stock Synthesis' objective. No SSB is stored."
        return (
            f"At its stored estimates, the stock gives Stock Synthesis' answers: each likelihood term within "
            f"{TERM_TOLERANCE:g}, and SSB within {SSB_TOLERANCE:.1%} in every year.{self._verdict_on_benchmarks()}"
            f"{self._verdict_on_forecast()}"
        )

    def _verdict_on_benchmarks(self) -> str:
        if self.benchmarks.empty:
            return ""
        which = "Not all of its" if benchmark_warnings(self.benchmarks) else "Its"
        return f" {which} benchmarks are within {BENCHMARK_TOLERANCE:.0%}."

    def _verdict_on_forecast(self) -> str:
        if self.forecast.empty:
            return ""
        which = "Not all of its" if forecast_warnings(self.forecast) else "Its"
        return f" {which} OFLs and forecast catches are within {FORECAST_TOLERANCE:.0%}."

    def _doubt(self) -> str:
        cause = "The input files may have been edited since that run"
        if self.version and self.version != FOLLOWED:
            cause += f", or its version, {self.version}, may differ in this from {FOLLOWED}, which is followed here"
        return (
            f"The stock is not shown to give Stock Synthesis' answers. {cause}. "
            "Run Stock Synthesis again and convert again; if a warning remains, do not rely on the conversion."
        )

    def __str__(self) -> str:
        lines = [f"At the estimates of Stock Synthesis ({', '.join(self.files)}):", ""]
        lines.append(_row("Likelihood", "yearclass", "constant", "SS3", "difference"))
        for name, values in self.components.iterrows():
            lines.append(_row(str(name), *("" if np.isnan(each) else f"{each:z.4f}" for each in values)))
        if self.worst_year is not None:
            lines += ["", _row("SSB", "yearclass", "", "SS3", "difference")]
            spaced = self.ssb.index[np.linspace(0, len(self.ssb) - 1, _YEARS_SHOWN).astype(int)]
            for year in sorted({*spaced, self.worst_year}):
                ours, theirs, difference = self.ssb.loc[year]
                label = f"{year} (the worst)" if year == self.worst_year else str(year)
                lines.append(_row(label, f"{ours:.6g}", "", f"{theirs:.6g}", f"{difference:z.4%}"))
        lines += _rows_of_advice("Benchmark", "reference_points.csv", self.benchmarks)
        years = self.forecast["year"]
        lines += _rows_of_advice("Forecast", "forecast.csv", self.forecast[years.isin([years.min(), years.max()])])
        return "\n".join(lines)


def _rows_of_advice(heading: str, file: str, table: pd.DataFrame) -> list[str]:
    if table.empty:
        return []
    lines = ["", _row(heading, "yearclass", "", "SS3", "difference") + f"  in {file}"]
    for name, (quantity, ours, theirs, difference) in table[COLUMNS].iterrows():
        cells = ("none", "") if np.isnan(ours) else (f"{ours:.6g}", f"{difference:z.4%}")
        lines.append(_row(str(name), cells[0], "", f"{theirs:.6g}", cells[1]) + f"  {quantity}")
    return lines


def _row(label: str, *cells: str) -> str:
    return f"  {label:<18}" + "".join(f" {cell:>12}" for cell in cells)


def component_table(
    terms: Mapping[str, float], constants: Mapping[str, float], answers: Answers | None, objective: float
) -> pd.DataFrame:
    """Without `answers`, only the total has a stored value."""
    columns = {
        "ours": by_component(terms),
        "constant": joined(constants),
        "theirs": joined(answers.components) if answers else {},
    }
    names = list(dict.fromkeys([*columns["theirs"], *columns["ours"], *columns["constant"]]))
    table = pd.DataFrame({key: [column.get(name, 0.0) for name in names] for key, column in columns.items()}, names)
    table = table[(table != 0).any(axis=1)].copy()
    if answers is None:
        table["theirs"] = np.nan
    table.loc[_TOTAL] = [table["ours"].sum(skipna=False), table["constant"].sum(), objective]
    table["difference"] = table["ours"] + table["constant"] - table["theirs"]
    return table


def ssb_table(ours: pd.Series, answers: Answers | None) -> pd.DataFrame:
    theirs = answers.yearly("ssb") if answers else pd.Series(dtype=float)
    table = pd.concat({"ours": ours, "theirs": theirs}, axis=1, join="inner")
    table["difference"] = table["ours"] / table["theirs"] - 1
    return table
