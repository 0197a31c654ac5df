"""What figures call a stock's quantities, with their units."""

from estimation.models.stock.stock import Units

_OF_KIND = {
    "ssb": ("Spawning biomass", "biomass"),
    "biomass": ("Biomass", "biomass"),
    "recruitment": ("Recruitment", "numbers"),
    "catch": ("Catch", "biomass"),
    "yield": ("Yield", "biomass"),
    "msy": ("MSY", "biomass"),
    "ofl": ("Overfishing limit", "biomass"),
    "abc": ("Acceptable biological catch", "biomass"),
}
_ALWAYS = {
    "fbar": "F (per year)",
    "b_over_b_msy": "B / Bmsy (ratio)",
    "f_over_f_msy": "F / Fmsy (ratio)",
    "b_over_b_target": "Biomass / target (ratio)",
    "f_over_f_target": "F / target (ratio)",
}


def title(quantity: str, units: Units) -> str:
    if quantity in _ALWAYS:
        return _ALWAYS[quantity]
    words, kind = _OF_KIND[quantity]
    return f"{words} ({getattr(units, kind) or 'units of the data'})"
