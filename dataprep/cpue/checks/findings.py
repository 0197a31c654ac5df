"""Gather all that a user should know about a standardization: from its input, its search and its estimates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dataprep.cpue.checks.correction import correction_findings
from dataprep.cpue.checks.dispersion import Dispersion
from dataprep.cpue.checks.outliers import outlier_notes
from dataprep.cpue.checks.spread import spread_notes
from dataprep.cpue.fields.checks import covariate_notes, unsampled_notes, with_ranges_explained
from dataprep.cpue.inputs.records import Records
from dataprep.cpue.options import CpueOptions
from dataprep.cpue.regression.surface import Surface
from estimation.engine import Finding
from estimation.tables import runs


@np.errstate(all="ignore")
def findings_of(
    surface: Surface, records: Records, dispersion: Dispersion, covariance: np.ndarray, options: CpueOptions
) -> list[Finding]:
    """`covariance` is the model's own, of the log index."""
    check = surface.solution.check
    space = surface.reference.space
    design = surface.designs[options.chosen_family.size.name]
    findings = list(check)
    notes = [*_input_notes(surface, records, options), *outlier_notes(records, design, options)]
    if space:
        findings = with_ranges_explained(findings, surface, space)
    if check.converged and design.formula.gives_index:
        notes += spread_notes(dispersion, covariance, options)
        if options.corrects_bias:
            findings += correction_findings(surface.correction(), surface.reference.years)
    if space and design.formula.gives_index:
        notes += covariate_notes(surface, records)
        notes += unsampled_notes(surface, space)
    return [*findings, *(Finding("data", note) for note in notes)]


def _input_notes(surface: Surface, records: Records, options: CpueOptions) -> Iterator[str]:
    reference, designs, year = surface.reference, surface.designs, options.year
    yield from records.notes
    yield from reference.notes
    yield from dict.fromkeys(note for design in designs.values() for note in design.notes)

    share = pd.Series(records.catch > 0).groupby(records.columns[year]).mean()
    presence = options.chosen_family.presence
    if presence and designs[presence.name].formula.has_year_coefficients and (share == 1).any():
        yield f"No catch is zero in {runs(share.index[share == 1])}, so the chance of a catch there is taken as 1."

    fixed = [term for design in designs.values() for term in design.formula.terms if term.kind == "fixed"]
    for term in dict.fromkeys(fixed):
        if year in term.columns and (held := [name for name in term.columns if name in reference.held]):
            at = ", ".join(f"{name} = {reference.held[name]}" for name in held)
            yield (
                f"{term.name} lets the trend differ, and the index is the trend at {at} alone. A grid would average it."
            )
