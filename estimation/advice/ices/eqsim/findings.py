"""The reference points as they are found, each with its basis, and in keeping with those that were given."""

from collections.abc import Mapping

from estimation.stock.schema.advice.ices import POINT_NAMES

#: In each chain, no point may lie above a later one.
_CHAINS = (("b_lim", "b_pa", "msy_b_trigger"), ("f_msy_lower", "f_msy", "f_msy_upper", "f_pa", "f_lim"))
POINTS = tuple(name for chain in _CHAINS for name in chain)


class Findings:
    """`values` and `basis` also hold what was found on the way to the points, such as Fp05."""

    def __init__(self, given: Mapping[str, float]) -> None:
        self.given = dict(given)
        self.values = dict(given)
        self.basis = dict.fromkeys(given, "Given.")
        self.warnings: list[str] = []

    def note(self, name: str, value: float, basis: str) -> None:
        self.values[name] = float(value)
        self.basis[name] = basis

    def settle(self, name: str, value: float, basis: str) -> None:
        """A known point stays as it is. An estimate that would contradict a given one is moved to it."""
        if name in self.values:
            return
        other = self.contradicted(name, value)
        if other is None:
            self.note(name, value, basis)
            return
        side = "above" if value > self.given[other] else "below"
        self.warnings.append(
            f"{POINT_NAMES[name]} was estimated at {shown(value)}, which is {side} the given {self.described(other)}, "
            f"so it is set to that. Check that the given points suit this assessment, or give {name} too."
        )
        basis = f"The given {POINT_NAMES[other]}, since the estimate of {shown(value)} lies {side} it."
        self.note(name, self.given[other], basis)

    def allowed(self, name: str, value: float) -> float:
        """The nearest value that contradicts no given point."""
        other = self.contradicted(name, value)
        return value if other is None else self.given[other]

    def described(self, name: str) -> str:
        return f"{POINT_NAMES[name]} ({name} = {shown(self.values[name])})"

    def contradicted(self, name: str, value: float) -> str | None:
        """The given point that this value would contradict most."""
        chain = next(chain for chain in _CHAINS if name in chain)
        place = chain.index(name)
        lower = [other for other in chain[:place] if self.given.get(other, value) > value]
        higher = [other for other in chain[place + 1 :] if self.given.get(other, value) < value]
        if lower:
            return max(lower, key=self.given.__getitem__)
        return min(higher, key=self.given.__getitem__, default=None)


def shown(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
