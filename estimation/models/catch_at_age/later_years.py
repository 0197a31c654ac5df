"""A stock's life history, its fleets' selectivity and its recruitment, as its settings give them past its last year."""

from typing import NamedTuple

from estimation.models.catch_at_age.curves.all_curves import AllCurves
from estimation.models.catch_at_age.fish.biology import BiologyPart
from estimation.models.catch_at_age.fleets.discards import Fate
from estimation.models.catch_at_age.fleets.gear import FleetGear
from estimation.models.catch_at_age.fleets.predation import with_predation
from estimation.models.catch_at_age.model import AgeEvaluation, CatchAtAge
from estimation.models.catch_at_age.recruits.stock_recruit import Relation, StockRecruit
from estimation.parameters.declarations import Declarations
from estimation.parameters.evaluation import Evaluation
from estimation.population.axes import YEAR, parts
from estimation.population.life_history import LifeHistory
from estimation.stock.continued import lengthened


class Later(NamedTuple):
    """Over the fitted years and the later ones. `relation` is None unless recruitment is continued."""

    life: LifeHistory
    fates: dict[str, Fate]
    relation: Relation | None


class LaterYears:
    """The parts of a model that need no numbers of fish, over more years and with the same parameters."""

    def __init__(self, model: CatchAtAge, continued: tuple[str, ...], until: int) -> None:
        stock = model.stock
        declare = Declarations(stock, lengthened(stock.settings, stock.data, continued, until))
        self._n_years = len(declare.years)
        self._n_fitted = len(model.declared.years)
        self._biology = BiologyPart(declare)
        self._curves = AllCurves(declare)
        self._gears = [FleetGear(declare, *named, self._biology.sizes) for named in stock.settings.fleets.items()]
        self._relation = StockRecruit(declare) if "recruitment" in continued else None
        self._curve_year = 0 if stock.settings.recruitment.biology_year == "first" else self._n_fitted - 1

    def __call__(self, fitted: AgeEvaluation) -> Later:
        """Where the plus group's length depends on the numbers, they stay as they were in the last year."""
        evaluation = Evaluation(fitted.parameters)
        if fitted.earlier_numbers is not None:
            rows = [min(row, self._n_fitted - 1) for row in range(self._n_years)]
            evaluation.earlier_numbers = parts(fitted.earlier_numbers, YEAR, rows)
        life = self._biology.life_history(evaluation)
        curves = self._curves(evaluation)
        fates = {gear.name: gear.fate(evaluation, curves) for gear in self._gears}
        life = with_predation(evaluation, life, self._gears, fates, self._biology.recruit_shares)
        if self._relation is None:
            return Later(life, fates, None)
        return Later(life, fates, self._relation.yearly(evaluation, fitted.life.in_year(self._curve_year)))
