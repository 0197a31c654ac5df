"""Read the control file's stock-recruit curve and recruitment deviations."""

import pandas as pd

from dataprep.formats.ss3.reading.parameter_lines import LineReader
from dataprep.formats.ss3.reading.records.control import Recruitment
from dataprep.formats.ss3.reading.records.data import Data
from dataprep.formats.ss3.reading.stream import Stream

_CURVE_LINES = {
    2: ["Ricker's beta"],
    3: ["steepness"],
    4: ["the unused steepness"],
    5: ["the hockey stick's inflection", "the hockey stick's least recruitment"],
    6: ["steepness"],
    7: ["the survival curve's fraction", "the survival curve's beta"],
    8: ["steepness", "Shepherd's shape"],
    9: ["steepness", "the power of Ricker's curve"],
    10: ["the derived steepness", "log alpha", "log beta"],
}


def read_recruitment(
    stream: Stream, reader: LineReader, data: Data, generation: int, last_fitted_year: int, last_forecast_year: int
) -> Recruitment:
    curve = stream.choice("the stock-recruit curve", _CURVE_LINES)
    equilibrium_uses_curve = stream.integer("whether the initial equilibrium uses the curve") != 0
    stream.number("the unused setting of the stock-recruit curve")
    log_r0 = reader.long("log R0")
    curve_lines = reader.several(_CURVE_LINES[curve])
    sigma, regime, autocorrelation = reader.several(["sigmaR", "the regime", "the autocorrelation of recruitment"])
    reader.hold_constant([sigma, autocorrelation])
    reader.add_variation([log_r0, *curve_lines, regime], generation)

    deviation_type = stream.choice("the type of recruitment deviations", range(5))
    first_main = stream.integer("the first year of the main recruitment deviations")
    last_main = stream.integer("the last year of the main recruitment deviations")
    main_phase = stream.integer("the phase of the main recruitment deviations")
    advanced = stream.choice("whether there are advanced options for recruitment", (0, 1))
    earliest = data.first_year - data.oldest_age
    if advanced:
        first_early = stream.integer("the first year of the early recruitment deviations")
        early_phase = stream.integer("the phase of the early recruitment deviations")
        late_phase = stream.integer("the phase of the late recruitment deviations")
        late_lambda = stream.number("the lambda of the late recruitment deviations")
        ramp_years = stream.numbers(4, "a year of the ramp of bias correction").tolist()
        most_correction = stream.number("the greatest bias correction")
        period = stream.integer("the period of cycles in recruitment")
        lowest = stream.number("the lower bound of recruitment deviations")
        highest = stream.number("the upper bound of recruitment deviations")
        given = stream.count("the number of recruitment deviations to read")
    else:
        first_early, early_phase = 0, -4
        late_phase, late_lambda = 0, 1.0
        ramp_years = [data.first_year - 1000, earliest, last_main, data.last_year + 1]
        most_correction = 1.0
        lowest, highest = -5.0, 5.0
        period = given = 0
    cycle = reader.several(f"year {year + 1} of the cycle in recruitment" for year in range(period))
    reader.hold_constant(cycle)

    main_years = range(max(first_main, earliest), min(last_main, last_fitted_year) + 1)
    if first_early < 0:
        first_early += main_years.start
    last_early = min(main_years.start - 1, last_forecast_year)
    early_years = range(max(first_early, earliest), last_early + 1) if first_early else range(0)
    late_years = range(max(main_years.stop, earliest), last_forecast_year + 1)
    years = sorted({*early_years, *main_years, *late_years})
    deviations = pd.Series(0.0, index=pd.Index(years, dtype=int, name="year"))
    rows = stream.table("year value.", "a recruitment deviation", rows=given)
    for year, value in rows.itertuples(index=False):
        if year in deviations.index:
            deviations[year] = value
        else:
            stream.note(f"{year} has no recruitment deviation, so Stock Synthesis ignores the one that is given.")

    return Recruitment(
        curve=curve,
        equilibrium_uses_curve=equilibrium_uses_curve,
        log_r0=log_r0,
        curve_lines=curve_lines,
        sigma=sigma,
        regime=regime,
        autocorrelation=autocorrelation,
        deviation_type=deviation_type,
        early_years=early_years,
        main_years=main_years,
        late_years=late_years,
        early_phase=early_phase,
        main_phase=main_phase,
        late_phase=late_phase,
        late_lambda=late_lambda,
        ramp_years=ramp_years,
        most_correction=most_correction,
        cycle=cycle,
        lowest_deviation=lowest,
        highest_deviation=highest,
        deviations=deviations,
        given_years=[year for year in rows["year"] if year in deviations.index],
    )
