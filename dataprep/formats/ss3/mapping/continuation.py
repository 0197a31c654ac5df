"""Which parts of a model go on changing in its forecast, and which are averaged for it."""

from collections.abc import Iterator

from dataprep.formats.ss3.mapping.forecast_means import average_of, late_recruits
from dataprep.formats.ss3.reading import Model, ParameterLine
from dataprep.formats.ss3.reading.records.parameter import lines_in
from dataprep.formats.ss3.reading.versions import predates

_BY_MATURITY = 5
_OWN_OGIVE = 3
#: The most years that the advice can follow, with the two that it may add.
_LONGEST = 498
_GROWTH = ("length_young", "length_old", "k", "shape", "k_multipliers")


class Continuation:
    """Its parts are those of the advice's key `continued`.

    Attributes:
        last_year: That of the forecast.
        averaged: The parts of the biology that vary, and that the forecast averages, with their years.
        parts: Those that the forecast takes year by year.
        carried: The lines whose blocks in the forecast are in the stock file.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._last_year = model.data.years[-1]
        self.last_year = min(model.last_forecast_year, self._last_year + _LONGEST)
        self.lines = _lines_by_part(model)
        self.averaged: dict[str, list[int]] = {}
        for name in ("natural_mortality", "movement", "settlement"):
            average = average_of(model, name)
            if average.is_taken and self._varies(name):
                self.averaged[name] = average.years
        self.parts = [name for name in self.lines if self._is_followed(name) and self._needs_continuing(name)]
        self.carried: set[ParameterLine] = set()

    def horizon(self, name: str) -> int:
        """The last year in which a part's changes matter."""
        return self.last_year if name in self.parts else self._last_year

    def part_of(self, line: ParameterLine) -> str:
        """Empty for a line that has no bearing on the forecast."""
        return next((name for name, lines in self.lines.items() if line in lines), "")

    def changes_in(self, line: ParameterLine, years: range) -> bool:
        """Whether Stock Synthesis may give it a new value in one of these years."""
        changes = {year for block in line.peek("blocks") for year in (block.peek("first"), block.peek("last") + 1)}
        if deviations := line.peek("deviation_years"):
            changes |= {*deviations, deviations.stop}
        if line.peek("env"):
            rows = self._model.data.peek("environment")
            with_data = rows["year"][rows["variable"] == abs(line.peek("env_code")) % 100]
            changes |= {*with_data, *(with_data + 1)}
        return not changes.isdisjoint(years)

    def _is_followed(self, name: str) -> bool:
        model = self._model
        if model.forecast.years == 0 or name in self.averaged:
            return False
        if name == "selectivity":
            return not average_of(model, name).is_taken
        if name == "recruitment":
            return late_recruits(model).level == "curve" and not predates(model.version, 12)
        return True

    def _needs_continuing(self, name: str) -> bool:
        """Otherwise the last fitted year serves for all."""
        model = self._model
        # Fish may settle in the year after spawning, so that a change in the last year reaches the forecast.
        later = range(self._last_year + (name != "recruitment"), self.last_year + 1)
        if any(self.changes_in(line, later) for line in self.lines[name]):
            return True
        if name == "selectivity":
            return bool(model.control.peek("selectivity_fields"))
        if name == "recruitment":
            return False
        shares_years = {"weight": "natural_mortality", "movement": "settlement", "settlement": "movement"}
        if shares_years.get(name) in self.averaged and self._varies(name):  # or one key would average both
            return True
        if name == "weight":
            return self._has_later_weights() or any(line.varies for line in _growth_lines(model))
        return name == "natural_mortality" and self._m_follows_maturity() and self._needs_continuing("weight")

    def _varies(self, name: str) -> bool:
        if name == "weight" and self._model.peek("weights") is not None:
            return True
        if name == "natural_mortality" and self._m_follows_maturity() and self._varies("weight"):
            return True
        return any(line.varies for line in self.lines[name])

    def _has_later_weights(self) -> bool:
        rows = self._model.peek("weights")
        return rows is not None and bool((rows["year"].abs() > self._last_year).any())

    def _m_follows_maturity(self) -> bool:
        biology = self._model.control.biology
        return biology.peek("mortality_option") == _BY_MATURITY and biology.peek("mortality_suboption") != _OWN_OGIVE


def _lines_by_part(model: Model) -> dict[str, list[ParameterLine]]:
    control = model.control
    biology, structure, recruitment = control.biology, control.structure, control.recruitment
    mortality = [each.peek("mortality") for each in biology.lines.values()]
    of_mortality = set(lines_in(mortality))
    of_sexes = [line for line in lines_in(biology.lines) if line not in of_mortality]
    held = {
        "weight": [of_sexes, biology.peek("cohort_growth")],
        "natural_mortality": [mortality, biology.peek("predators")],
        "movement": [structure.peek("move_lines"), biology.peek("sex_change_lines")],
        "settlement": [structure.peek("settlement_lines"), biology.peek("fraction_female")],
        "selectivity": control.peek("selectivity"),
        "recruitment": [recruitment.peek(name) for name in ("log_r0", "curve_lines", "regime")],
    }
    return {name: list(lines_in(each)) for name, each in held.items()}


def _growth_lines(model: Model) -> Iterator[ParameterLine]:
    """A change in one of these stays with a cohort as it grows."""
    biology = model.control.biology
    yield biology.peek("cohort_growth")
    for of_sex in biology.lines.values():
        yield from lines_in([of_sex.peek(name) for name in _GROWTH])


def is_of_growth(model: Model, line: ParameterLine) -> bool:
    return line in _growth_lines(model)
