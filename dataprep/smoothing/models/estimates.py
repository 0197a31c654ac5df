"""Read each division's sizes and their errors out of the solution of a structure's models."""

import numpy as np
import pandas as pd
import torch

from dataprep.smoothing.divisions import Division
from dataprep.smoothing.models.assembly import MODELS
from dataprep.smoothing.models.average import Average
from dataprep.smoothing.models.reported import reported
from dataprep.smoothing.observations import Observations
from dataprep.smoothing.options import SmoothOptions
from dataprep.smoothing.structures import STRUCTURES
from dataprep.smoothing.surface import Surface
from estimation.engine import Solution, Tensors


class SizeEstimates:
    def __init__(self, solution: Solution, observations: Observations) -> None:
        self._solution = solution
        self._divisions = observations.divisions
        self._structure = STRUCTURES[observations.structure]

    def average(self, division: Division) -> Average:
        values = self._solution.values
        log_sizes = {model: values[f"{prefix}log_size"] for model, prefix in self._prefixes(division).items()}
        return Average.of(self._structure, division, log_sizes)

    def estimated_error(self, division: Division) -> np.ndarray:
        """The SD that adds to the given ones, as [source, year, age]. The models' variances are averaged."""
        variances = []
        for model, prefix in self._prefixes(division).items():
            values = self._solution.values
            own = {name.removeprefix(prefix): values[name] for name in values if name.startswith(prefix)}
            variances.append(MODELS[model].estimated_error(own, division) ** 2)
        return np.sqrt(np.mean(variances, axis=0))

    def surfaces(self, options: SmoothOptions) -> list[Surface]:
        """Each division's log sizes as they are reported: averaged, then converted and pooled, then back-filled."""
        averages = [self.average(division) for division in self._divisions]

        def about_the_average(named: Tensors) -> Tensors:
            """Each model moved onto the average, so that a plus group weighs its errors by the average's sizes."""
            moved = {}
            for division, average in zip(self._divisions, averages, strict=True):
                for model, prefix in self._prefixes(division).items():
                    shift = torch.from_numpy(average.log_size - average.methods[model])
                    log_size = named[f"{prefix}log_size"].view(division.shape)
                    moved[prefix] = reported(log_size + shift, division.ages, options)
            return moved

        estimates = self._solution.estimate_each(about_the_average)
        surfaces = []
        for division, average in zip(self._divisions, averages, strict=True):
            own = [estimates[prefix] for prefix in self._prefixes(division).values()]
            surface = Surface(own[0].value, own, _reported_departures(average, division, options))
            surfaces.append(surface.backfilled(division.with_data, options.backfill_years, np.exp, np.log))
        return surfaces

    def by_method(self) -> pd.DataFrame:
        """The sizes that each method gives before they are averaged, from the first year of data on."""
        tables = []
        for division in self._divisions:
            rows = division.rows(division.years, division.ages)
            for method, log_size in self.average(division).methods.items():
                table = rows.assign(method=method, estimate=np.exp(log_size).ravel())
                tables.append(table[table["year"] >= division.cells["year"].min()].dropna(subset="estimate"))
        return pd.concat(tables, ignore_index=True)

    def _prefixes(self, division: Division) -> dict[str, str]:
        """What stands in front of each model's names."""
        models = self._structure.models
        if len(models) == 1:
            return {models[0]: division.prefix}
        return {model: f"{division.prefix}{model}." for model in models}


def _reported_departures(average: Average, division: Division, options: SmoothOptions) -> list[np.ndarray]:
    if len(average.methods) == 1:
        return []

    def as_reported(log_size: np.ndarray) -> np.ndarray:
        return reported(torch.from_numpy(log_size), division.ages, options).numpy()

    centre = average.log_size
    return [as_reported(centre + departure) - as_reported(centre) for departure in average.departures()]
