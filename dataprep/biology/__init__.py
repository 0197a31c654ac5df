"""From individual fish to an assessment's inputs: curves, mean sizes, keys, compositions and priors.

A table of fish has a row for each, with whichever of year (or date), age, length and weight a function needs. A
tally, with a column that counts the fish of each row, serves as well.
"""

from typing import TYPE_CHECKING

from estimation.lazy import lazy_exports, public_listing

if TYPE_CHECKING:
    from dataprep.biology.ageing import ageing_error
    from dataprep.biology.compositions import age_composition, age_length_key, length_composition
    from dataprep.biology.curves.fitting import fit_growth, fit_length_weight, fit_maturity, fit_sex_ratio
    from dataprep.biology.curves.result import CurveFit
    from dataprep.biology.mortality import natural_mortality_prior
    from dataprep.biology.sizes import size_at_age

__all__ = [
    "CurveFit",
    "age_composition",
    "age_length_key",
    "ageing_error",
    "fit_growth",
    "fit_length_weight",
    "fit_maturity",
    "fit_sex_ratio",
    "length_composition",
    "natural_mortality_prior",
    "size_at_age",
]
__dir__ = public_listing(__name__)
__getattr__ = lazy_exports(
    __name__,
    dict.fromkeys(["age_composition", "age_length_key", "length_composition"], "compositions")
    | dict.fromkeys(["fit_growth", "fit_length_weight", "fit_maturity", "fit_sex_ratio"], "curves.fitting")
    | {"CurveFit": "curves.result", "ageing_error": "ageing"}
    | {"natural_mortality_prior": "mortality", "size_at_age": "sizes"},
)
