"""Read the control file."""

from dataprep.formats.ss3.reading.parameter_lines import LineReader, with_varying
from dataprep.formats.ss3.reading.records.control import Catchability, Control
from dataprep.formats.ss3.reading.records.data import Data
from dataprep.formats.ss3.reading.records.parameter import ParameterLine
from dataprep.formats.ss3.reading.records.starter import Starter
from dataprep.formats.ss3.reading.sections.biology import BiologySection, read_structure
from dataprep.formats.ss3.reading.sections.fishing import read_fishing
from dataprep.formats.ss3.reading.sections.recruitment import read_recruitment
from dataprep.formats.ss3.reading.sections.selectivity import SelectivitySection
from dataprep.formats.ss3.reading.stream import Stream

_DEPLETION = 34


def read_control(
    starter: Starter, data: Data, forecast_years: int, version: str | None, notes: list[str], *, earliest: bool = False
) -> Control:
    """The `earliest` versions have no switch for 2D AR deviations."""
    stream = Stream(starter.control_path, notes)
    last_forecast_year = data.last_year + forecast_years
    reads_weights = stream.integer("whether to read wtatage.ss") > 0
    structure = read_structure(stream, data)
    block_designs = _block_designs(stream, data, last_forecast_year)
    bound_method = stream.choice("how varying parameters are bounded", (1, 2, 3))
    for_biology, for_recruitment, for_q, _, for_selectivity = stream.integers(5, "a switch for generating lines", 0)

    reader = LineReader(stream, data, last_forecast_year, block_designs, version)
    biology = BiologySection(stream, reader, data, structure, for_biology)
    last_fitted_year = data.last_year + min(starter.retrospective, forecast_years)
    recruitment = read_recruitment(stream, reader, data, for_recruitment, last_fitted_year, last_forecast_year)
    fishing = read_fishing(stream, reader, data, biology.catch_multipliers)
    catchability = _catchability(stream, reader, data, for_q)
    selectivity = SelectivitySection(stream, reader, data, for_selectivity, has_fields=not earliest)
    tag_lines = _tag_lines(stream, reader, data)

    variance_adjustments = stream.table("kind fleet value.", "a variance adjustment")
    last_lambda_phase = max(stream.integer("the last phase with its own lambdas"), 1)
    sd_offset = stream.number("whether log(SD) is in the likelihoods")
    lambdas = stream.table("component fleet phase value. method", "a lambda")
    extra_reporting = _extra_reporting(stream)
    stream.end()

    curve = [recruitment.log_r0, *recruitment.curve_lines, recruitment.sigma]
    curve += [recruitment.regime, recruitment.autocorrelation]
    in_order = {
        "MGparm": biology.lines,
        "SRparm": with_varying(curve),
        "recdev_cycle_parm": recruitment.cycle,
        "init_F": list(fishing.initial.values()),
        "Q_parm": with_varying([line for each in catchability.values() for line in _lines_of(each)]),
        "selparm": selectivity.lines,
        "TG_parm": tag_lines,
    }
    return Control(
        path=stream.path,
        reads_weights=reads_weights,
        structure=structure,
        block_designs=block_designs,
        bound_method=bound_method,
        biology=biology.biology,
        ageing_lines=biology.ageing_lines,
        recruitment=recruitment,
        fishing=fishing,
        catchability=catchability,
        selectivity=selectivity.selectivity,
        composition_lines=selectivity.composition_lines,
        selectivity_fields=selectivity.fields,
        tag_lines=tag_lines,
        variance_adjustments=variance_adjustments,
        last_lambda_phase=last_lambda_phase,
        sd_offset=sd_offset,
        lambdas=lambdas,
        extra_reporting=extra_reporting,
        in_order={name: tuple(lines) for name, lines in in_order.items()},
    )


def _block_designs(stream: Stream, data: Data, last_forecast_year: int) -> list[list[tuple[int, int]]]:
    designs = stream.count("the number of block designs")
    counts = [stream.count(f"the number of blocks in design {design + 1}") for design in range(designs)]
    found = []
    for design, count in enumerate(counts, start=1):
        blocks = []
        for _ in range(count):
            first = stream.integer(f"the first year of a block in design {design}")
            given = stream.integer(f"the last year of a block in design {design}")
            if first < data.first_year - 1:
                first = data.first_year
            last = {-1: data.last_year, -2: last_forecast_year}.get(given, given)
            last = min(last, last_forecast_year)
            if last < first:
                expected = f"a block in design {design} that runs forward within the model's years"
                raise stream.error(expected, f"one from {first} to {last}")
            blocks.append((first, last))
        found.append(blocks)
    return found


def _catchability(stream: Stream, reader: LineReader, data: Data, generation: int) -> dict[int, Catchability]:
    setup = stream.table(
        "fleet link link_info extra_sd bias_corrected floats",
        "a fleet's settings for catchability",
        ends=lambda first: first <= 0,
        limits={"fleet": (1, len(data.fleets))},
    )
    for line in setup.index[~setup["link"].between(1, 6)]:
        stream.notes.append(f"{stream.path.name}, line {line}: a link outside 1 to 6 acts as 1, a simple catchability.")
    setup["link"] = setup["link"].where(setup["link"].between(1, 6), 1)
    settings = {row["fleet"]: row for row in setup.to_dict("records")}
    indexed = sorted(set(data.indices.loc[data.indices["year"] >= data.first_year, "fleet"].abs()))
    if sorted(settings) != indexed:
        expected = f"settings for the catchability of just the fleets with an index ({_listed(indexed)})"
        raise stream.error(expected, f"them for {_listed(sorted(settings))}")

    found = {}
    for fleet in indexed:
        row, name = settings[fleet], data.fleets[fleet].name
        link = row["link"]
        found[fleet] = each = Catchability(
            link=link,
            link_info=row["link_info"],
            bias_corrected=row["bias_corrected"] != 0,
            floats=row["floats"] != 0,
            q=reader.long(f"the catchability of {name}"),
            mirror_scale=reader.long(f"the scale of {name}'s mirrored catchability") if link == 4 else None,
            offset=reader.long(f"the offset of {name}'s catchability") if link in (5, 6) else None,
            power=reader.long(f"the power of {name}'s catchability") if link in (3, 6) else None,
            extra_sd=reader.long(f"the extra SD of {name}") if row["extra_sd"] > 0 else None,
        )
        reader.hold_constant(_lines_of(each)[1:])
        if data.index_setup["units"][fleet] == _DEPLETION:
            each.floats = False
            each.q.phase = min(each.q.phase, -1)
        if row["floats"] == 1:
            each.q.phase = min(each.q.phase, -1)
    reader.add_variation([each.q for each in found.values()], generation)
    return found


def _listed(fleets: list[int]) -> str:
    return ", ".join(map(str, fleets)) or "none"


def _lines_of(catchability: Catchability) -> list[ParameterLine]:
    lines = (catchability.q, catchability.mirror_scale, catchability.offset, catchability.power, catchability.extra_sd)
    return [line for line in lines if line is not None]


def _tag_lines(stream: Stream, reader: LineReader, data: Data) -> list[ParameterLine]:
    given = stream.integer("whether there are lines for tags") > 0
    if data.tags is None:
        return []
    groups = [f"tag group {group + 1}" for group in range(len(data.tags.releases))]
    fleets = [fleet.name for fleet in data.fleets.values() if fleet.kind <= 2]
    # Each kind of line, whose it is, and the bounds, value, prior SD and type of prior that it has if it is generated.
    kinds = [
        ("initial loss of tags", groups, (-10, 10, -7, 0.001, 1)),
        ("chronic loss of tags", groups, (-10, 10, -7, 0.001, 1)),
        ("overdispersion", groups, (1, 10, 2, 0.001, 1)),
        ("reporting of tags", fleets, (-10, 10, 7, 0.001, 1)),
        ("decay in reporting", fleets, (-4, 0, 0, 2, 6)),
    ]
    lines = []
    for kind, owners, (lower, upper, value, sd, prior_type) in kinds:
        for owner in owners:
            name = f"the {kind} of {owner}"
            if given:
                lines.append(reader.long(name))
            else:
                lines.append(ParameterLine(name, stream.where, lower, upper, value, value, sd, prior_type, -4))
    reader.hold_constant(lines)
    return lines


def _extra_reporting(stream: Stream) -> list[int]:
    what = "the settings for extra standard errors"
    option = stream.choice("whether there are extra standard errors", (0, 1, 2))
    if option == 0:
        return []
    settings = stream.integers(9 if option == 1 else 11, what)
    fleet, _, _, bins, pattern, lengths, area, _, ages = settings[:9]
    picks = bins * (fleet > 0) + lengths * (pattern > 0) + ages * (area != 0)
    if option == 2 and settings[9] > 0:
        picks += settings[10]
    settings += stream.integers(picks, what)
    # Option 2 has since gained two switches, one at a time.
    for _ in range(2 if option == 2 else 0):
        if not stream.is_next(999):
            settings.append(stream.integer(what))
    return settings
