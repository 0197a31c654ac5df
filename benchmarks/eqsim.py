"""ICES's reference points for North Sea saithe, by the method of EqSim."""

import tempfile

from benchmarks.cases import Work
from benchmarks.measure import SHARED
from dataprep import convert, load_stock
from estimation import fit
from estimation.advice.ices.points import points_in_force
from estimation.engine.workspace import workspace
from estimation.stock.schema.advice.advising import Advising


def saithe() -> Work:
    """The bootstrap, 1,000 runs of 200 years under 50 Fs with the advice rule and without, and every search."""
    with tempfile.TemporaryDirectory() as folder:
        convert(SHARED / "assessments" / "sam_asap" / "sam_north_sea_saithe", folder)
        fitted = fit(load_stock(folder))

    def work(settings: Advising) -> float:
        with workspace():
            return points_in_force(fitted, settings).values["f_msy"]

    work(Advising.parse({"framework": "ices", "eqsim": {"runs": 100, "years": 40}}))  # which compiles the loop
    return lambda: work(Advising(framework="ices"))
