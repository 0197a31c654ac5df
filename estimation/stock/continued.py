"""The parts of a stock that a projection takes from the stock file year by year, and their tables in those years."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimation.population.recruitment import CurveOfSsb
from estimation.settings import Key, SettingError, Settings, walk
from estimation.stock.aligned import Aligned
from estimation.stock.schema.advice.advising import Advising
from estimation.stock.schema.inputs import Part
from estimation.stock.schema.values.varying import Period
from estimation.stock.tables.known import KNOWN, align_known
from estimation.stock.tables.occasions import Whereabouts
from estimation.stock.timeline import Timeline

_YEAR_AXIS = -3
_OF_SETTLEMENT = {"settlement", "area_shares", "area_weights", "female_share"}


def part_of(key: Key) -> str | None:
    """The entry of `continued` that covers the setting at this path, if any does."""
    names = set(key[2:] if key[0] in ("fleets", "surveys") else key)
    if key[0] in ("fleets", "surveys"):
        if names & {"predation", "predation_by_season"}:
            return "natural_mortality"
        if key[-1] in ("weight", "discard_weight"):
            return "weight" if key[0] == "fleets" else None
        return "selectivity" if key[2] in ("selectivity", "length_selectivity", "discards") else None
    if names & {"natural_mortality", "m_before_spawning"}:
        return "natural_mortality"
    if names & {"movement", "sex_change"}:
        return "movement"
    if names & _OF_SETTLEMENT:
        return "settlement"
    return {"biology": "weight", "recruitment": "recruitment"}.get(str(key[0]))


def note_idle_periods(stock: Any, aligned: Aligned) -> None:
    """Those that begin after the last year, and that no projection follows."""
    continued = () if stock.advice is None else stock.advice.continued
    for key, setting in walk(stock):
        if isinstance(setting, Period) and setting.years[0] >= aligned.years.stop and part_of(key) not in continued:
            remedy = "Correct its years" if part_of(key) is None else f'Add "{part_of(key)}" to advice.continued'
            aligned.notes[key] = [f"{_path(key)} begins after the last year, and has no effect. {remedy}."]


def check_continued(stock: Any, aligned: Aligned, advice: Advising) -> None:
    """Paths are from the top of the stock file."""
    continued = advice.continued
    if not continued:
        return
    for name, problem in _obstacles(stock, advice):
        if name in continued:
            raise SettingError(("advice", "continued"), f'{problem}. Remove "{name}".')
    lengthened(stock, aligned, continued, Timeline.of(aligned, advice).projected[-1])


def _obstacles(stock: Any, advice: Advising) -> Iterator[tuple[str | None, str]]:
    """The parts that cannot be continued, each with the reason."""
    for key, source in _known_values(stock):
        if isinstance(source, Part):
            yield part_of(key), f"{_path(key)} comes from a stage, and projections follow that stage's own forecast"
    if not stock.movement and stock.biology.sex_change is None:
        yield "movement", "the fish neither move nor change sex"
    if not stock.recruitment.has_mean or isinstance(stock.recruitment.chosen_curve, CurveOfSsb):
        yield "recruitment", "this needs a mean or a curve that is scaled by the unfished stock"
    if not advice.recruitment_level(stock).endswith("curve"):
        yield "recruitment", 'projected recruits do not follow the fit\'s own level, as they do with "fitted_curve"'


def _path(key: Key) -> str:
    return ".".join(map(str, key))


def lengthened(stock: Any, aligned: Aligned, continued: tuple[str, ...], until: int) -> Aligned:
    """With known values and exact covariates up to `until`. Each table's last year holds from then on."""
    years = range(aligned.years[0], until + 1)
    longer = replace(aligned, years=years, arrays=dict(aligned.arrays), divided={}, errors={}, joint={})
    for key, source in _known_values(stock):
        own = aligned
        if isinstance(source, pd.DataFrame) and part_of(key) in continued:
            own = _with_later_rows(stock, aligned, key, source, until)
        values = own.on_axes(key)
        values = values.take(np.minimum(np.arange(len(years)), len(own.years) - 1), _YEAR_AXIS)
        if key in own.divided:
            longer.arrays[key] = longer.divided[key] = values
        else:
            longer.arrays[key] = values.reshape(len(years), -1)

    for name, covariate in stock.covariates.items():
        data = aligned.arrays["covariates", name]
        if covariate.is_exact and covariate.fill is None:
            observed = data.observed.reindex(data.observed.index.union(years[len(aligned.years) :]))
            longer.arrays["covariates", name] = data._replace(observed=observed.ffill())
    return longer


def _known_values(stock: Any) -> Iterator[tuple[Key, Any]]:
    for key, settings in walk(stock):
        for name in KNOWN:
            source = getattr(settings, name, None)
            if source is not None and not isinstance(source, Settings):
                yield (*key, name), source


def _with_later_rows(stock: Any, aligned: Aligned, key: Key, source: pd.DataFrame, until: int) -> Aligned:
    """One table alone, over as many of the years as it has."""
    own = replace(aligned, years=range(aligned.years[0], until + 1), arrays={}, divided={}, notes={}, inputs={})
    table = own.table(source, key).long(str(key[-1])).by_year(own.years)
    if not table.find("year"):
        return aligned
    own.years = range(aligned.years[0], min(int(table.years().max()), until) + 1)
    operation = None
    if key[0] == "fleets":
        operation = Whereabouts.of_fleet(aligned, str(key[1]), stock.fleets[key[1]])
    align_known(own, key, source, operation, plus_group=stock.plus_group)
    return own
