"""The black sea bass example, and its published parameters under the model's names."""

import numpy as np
import pandas as pd

PERIODS = {1: 1967, 2: 1983, 3: 1999}


def published_parameters(reference):
    table, values = pd.read_csv(reference / "published_parameters.csv"), {}
    named = table.dropna(subset="source").assign(source=lambda rows: rows["source"].str.removeprefix("marmap_"))
    for row in named.query("parameter.str.contains('slope|a50|offset')").itertuples():
        period = f".{PERIODS[row.period]}" if row.period in PERIODS else ""
        values[f"{row.source}.selectivity{period}.{row.parameter.replace('descending', 'falling')}"] = row.estimate
    for row in named.query("parameter == 'log_q'").itertuples():
        values[f"{row.source.replace('headboat', 'headboat_cpue')}.catchability"] = np.exp(row.estimate)
    for row in named.query("parameter == 'mean_log_f'").itertuples():
        deviations = named.query("parameter == 'f_deviation' and source == @row.source").set_index("year")["estimate"]
        values[f"{row.source}.log_f"] = row.estimate + deviations.reindex(range(1967, 2004)).bfill().to_numpy()
    single = table.set_index("parameter")["estimate"]
    values |= {"recruitment.mean": np.exp(single["log_r0"]), "recruitment.steepness": single["steepness"]}
    values["initial.multiplier"] = single["initial_recruitment_multiplier"]
    return values | {"recruitment.deviations": single["recruitment_deviation"].to_numpy()}
