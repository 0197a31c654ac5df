"""The forecast's caps on the catch of fleets and areas, and its allocation among groups of fleets."""

import numpy as np
import pandas as pd

from dataprep.formats.draft import Section
from dataprep.formats.ss3.mapping.advice.fleets import fishing_fleets, fixed_bycatch
from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.structure.frame import area_name
from dataprep.formats.ss3.reading.records.forecast import Projection

#: By the code for the catch that is capped and shared.
_KINDS: dict[int, Section] = {
    2: {},
    3: {"kind": "landings"},
    5: {"unit": "numbers"},
    6: {"kind": "landings", "unit": "numbers"},
}


def allocation(conversion: Conversion, projection: Projection) -> Section:
    years = range(max(projection.first_capped_year, conversion.years.stop), conversion.continuation.last_year + 1)
    if projection.catch_basis not in _KINDS:
        conversion.warn(
            f"forecast.ss has {projection.catch_basis} as the basis of its caps and allocations, with which Stock "
            "Synthesis cannot take any catch. Here it is the dead catch, so the advice will differ."
        )
    if not years:
        fields = ("fleet_caps", "area_caps", "allocation_groups", "allocations")
        if any(len(getattr(projection, name)) for name in fields):
            conversion.note("The caps and allocations of forecast.ss begin after its last year, and are left out.")
        return {}
    limits = _fleet_caps(conversion, projection) | _area_caps(conversion, projection)
    limits |= _shares(conversion, projection, years)
    if not limits:
        return {}
    return {"allocation": {"first_year": years[0], **_KINDS.get(projection.catch_basis, {}), **limits}}


def _last_given(rows: pd.DataFrame) -> dict[int, float]:
    """The second column by the first, where its last row is above 0."""
    given: dict[int, float] = dict(rows.iloc[:, :2].itertuples(index=False))
    return {number: value for number, value in given.items() if value > 0}


def _fleet_caps(conversion: Conversion, projection: Projection) -> Section:
    names = fishing_fleets(conversion)
    caps = {}
    for number, most in _last_given(projection.fleet_caps).items():
        if number in fixed_bycatch(conversion):
            conversion.warn(f"The cap on {names[number]} is left out, as its F is fixed. Its catch may be higher here.")
        elif number in names:
            caps[names[number]] = most
    return {"caps": caps} if caps else {}


def _area_caps(conversion: Conversion, projection: Projection) -> Section:
    fished = {conversion.data.fleets[number].area for number in fishing_fleets(conversion)}
    caps = {area: most for area, most in _last_given(projection.area_caps).items() if area in fished}
    if not caps:
        return {}
    if any(conversion.data.fleets[number].area in caps for number in fixed_bycatch(conversion)):
        conversion.warn(
            "Where an area's cap is reached, Stock Synthesis cuts the catch of a bycatch fleet with a fixed F too. "
            "Here only the other fleets are cut, so their catches will then be lower."
        )
    if conversion.data.areas == 1:
        return {"total_cap": caps[1]}
    return {"area_caps": {area_name(area): most for area, most in caps.items()}}


def _shares(conversion: Conversion, projection: Projection, years: range) -> Section:
    """A row holds from its year on, over those before it. One group alone keeps its catch."""
    names = fishing_fleets(conversion)
    of_fleets = {
        number: group for number, group in _last_given(projection.allocation_groups).items() if number in names
    }
    groups = sorted(set(of_fleets.values()))
    rows = projection.allocations.to_numpy(dtype=float)
    if len(groups) < 2:
        return {}
    shares = np.zeros((len(years), len(groups)))
    for row in rows:
        shares[np.array(years) >= row[0]] = row[np.array(groups, dtype=int)]
    if not (shares.sum(axis=1) > 0).all() or (shares < 0).any():
        conversion.warn(
            f"forecast.ss lacks sound allocations for some year from {years[0]} on, so Stock Synthesis has no sound "
            "catches then. All allocations are left out; see advice.allocation."
        )
        return {}
    shares /= shares.sum(axis=1, keepdims=True)
    while len(shares) > 1 and (shares[-1] == shares[-2]).all():
        shares = shares[:-1]
    labels = [f"group_{group}" for group in groups]
    members = [[names[number] for number in of_fleets if of_fleets[number] == group] for group in groups]
    of_groups = shares.T.tolist() if len(shares) > 1 else shares[0].tolist()
    return {"groups": dict(zip(labels, members, strict=True)), "shares": dict(zip(labels, of_groups, strict=True))}
