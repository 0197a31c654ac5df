"""Say which part of Stock Synthesis' objective each of our terms belongs to."""

import re
from collections import defaultdict
from collections.abc import Mapping

#: The form of our terms' names, and their component. The first that matches counts.
_COMPONENTS = {
    r"recruitment\.sum_to_zero": None,  # Stock Synthesis centres those deviations, and needs no term
    r"recruitment\.deviations": "Recruitment",
    r"recruitment\.sum|initial\.regime\.penalty": "InitEQ_Regime",
    r"soft_bounds": "Parm_softbounds",
    r"f_prior": "F_Ballpark",
    r".*\.prior": "Parm_priors",
    r".*deviations(\.variance)?": "Parm_devs",
    r"[^.]+\.initial_catch": "Equil_catch",
    r"[^.]+\.catch|harvest_limit": "Catch",
    r"[^.]+\.discards\.(total|share)": "Discard",
    r"[^.]+\.index": "Survey",
    r"[^.]+\.(.*\.)?mean_size.*": "Mean_body_wt",
    r"[^.]+\.(.*\.)?(length|weight)_composition.*": "Length_comp",
    r"[^.]+\.(.*\.)?(age_composition|age_at_length).*": "Age_comp",
    r"[^.]+\.(.*\.)?mean_(length|weight).*": "Size_at_age",
}
#: One term here holds all the recruitment deviations, and size frequencies are compositions like any other.
_JOINED = {"Forecast_Recruitment": "Recruitment", "SizeFreq": "Length_comp"}


def component_of(term: str) -> str | None:
    """A term that matches nothing stands alone under its own name, so that it cannot pass unseen."""
    for form, component in _COMPONENTS.items():
        if re.fullmatch(form, term):
            return component
    return term


def by_component(terms: Mapping[str, float]) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float)
    for term, value in terms.items():
        if component := component_of(term):
            totals[component] += value
    return dict(totals)


def joined(components: Mapping[str, float]) -> dict[str, float]:
    """Stock Synthesis' components, with those added up that we do not keep apart."""
    totals: dict[str, float] = defaultdict(float)
    for component, value in components.items():
        totals[_JOINED.get(component, component)] += value
    return dict(totals)
