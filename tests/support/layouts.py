"""What a table of sizes at age holds, whatever its layout."""

from estimation.tables import VALUE_HEADINGS, Table


def weights_in(frame):
    """The weight for each year and age that has one."""
    table = Table(frame, "weights").long("weight")
    weights = table.amounts(table.require("weight", *VALUE_HEADINGS))
    cells = zip(table.years(), table.ages(), weights, strict=True)
    return {(year, age): weight for year, age, weight in cells if weight > 0}
