"""ASAP's reference points and its projection, against its stored answers and its equations in a plain loop."""

import re
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar

import dataprep
import estimation
from asap_options import YOUNG, example_with, release
from dataprep.formats.asap.mapping.stock import map_stock
from dataprep.formats.asap.reading import read_asap
from dataprep.formats.asap.records import Projection
from estimation.report.files import write_folder
from stocks import at_age, points, series
from validation import agree

CATCH, SPR, FMSY, LAST_F, GIVEN_F = range(1, 6)
INPUTS = {
    "asap_simple": "peers/asap_simple/asap_simple.dat",
    "asap_gb_haddock": "assessments/sam_asap/asap_gb_haddock_original/BASE_3.DAT",
}
STORED = {"F30": "f_spr_30", "F40": "f_spr_40", "F01": "f_0.1", "Fmax": "f_max", "Fcurrent": "f_last"}


def asking(file, *rows):
    """Each row has a year's recruits, rule, target and multiplier of the undirected F."""
    years = np.arange(len(rows)) + file.years.stop
    file.projection = Projection(1, years[-1], years, *np.array(rows, dtype=float).T)
    return file


def fitted(files, folder):
    write_folder(folder, files)
    return estimation.fit(dataprep.load_stock(folder).replace({"advice.runs": 1}))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "file"), INPUTS.items())
def test_the_offered_advice_gives_asaps_reference_points(shared, tmp_path, name, file):
    draft = map_stock(read_asap(shared / file))
    assert "advice" not in draft.settings
    files = draft.files()
    stock, heading, offered = files["stock.toml"].partition("# [advice]")
    files["stock.toml"] = stock + re.sub(r"(?m)^# ?", "", heading + offered)
    ours = points(fitted(files, tmp_path).advice)
    theirs = pd.read_csv(shared / "peers" / name / "asap_fit.csv", index_col=0).iloc[:, 0]
    names = STORED | {"SR.S0": "b_unfished"}
    agree(f"ASAP, {name}", "reference points, as converted", ours[list(names.values())], theirs[list(names)], rtol=1e-3)


class PlainProjection:
    """ASAP's, in which the first fleet is directed and any second one, with the same selectivity, is not."""

    def __init__(self, file, fit):
        biology = file.biology
        self.m = biology.natural_mortality[-1]
        self.fecundity = biology.maturity[-1] * biology.spawning_weight[-1]
        self.spawning_time = biology.spawning_time
        self.weight = biology.all_catch_weight[-1]

        directed = file.fleets[0]
        f_dead = at_age(fit, "fishing_mortality")[-1]
        catches = fit.fitted.query("data == 'catch' and year == 2005")["predicted"]
        share = catches.iloc[0] / catches.sum()
        kept, dying = 1 - directed.released[-1], directed.released[-1] * directed.release_mortality
        f_caught = share * f_dead / (kept + dying)
        self.last_f = (f_caught * kept).max()
        self.landed = f_caught * kept / self.last_f
        self.discarded = f_caught * dying / self.last_f
        self.undirected = (1 - share) * f_dead
        self.survivors = at_age(fit, "numbers")[-1] * np.exp(-self.z(self.last_f))
        self.last_ssb = series(fit, "ssb")[-1]

        values = fit.parameters().set_index("parameter")["estimate"]
        steepness, recruits = values["recruitment.steepness"], values["recruitment.mean"]
        self.unfished = self.per_recruit(0, multiplier=0)[0]
        self.alpha = 4 * steepness * recruits / (5 * steepness - 1)
        self.beta = recruits * self.unfished * (1 - steepness) / (5 * steepness - 1)

    def z(self, f, multiplier=1):
        return self.m + f * (self.landed + self.discarded) + multiplier * self.undirected

    def ssb_and_catch(self, numbers, f, multiplier):
        z = self.z(f, multiplier)
        catch = numbers * f * self.landed / z * (1 - np.exp(-z))
        return numbers * np.exp(-self.spawning_time * z) @ self.fecundity, catch @ self.weight

    def per_recruit(self, f, multiplier=1):
        z = self.z(f, multiplier)
        numbers = np.exp(z - np.cumsum(z))
        numbers[-1] /= 1 - np.exp(-z[-1])
        return self.ssb_and_catch(numbers, f, multiplier)

    def steady_catch(self, f):
        ssb, catch = self.per_recruit(f)
        return (self.alpha - self.beta / ssb) * catch

    def f(self, numbers, rule, target, multiplier):
        if rule == CATCH:
            return brentq(lambda f: self.ssb_and_catch(numbers, f, multiplier)[1] - target, 0, 3)
        if rule == SPR:
            return brentq(lambda f: self.per_recruit(f)[0] / self.unfished - target, 0, 5)
        if rule == FMSY:
            return minimize_scalar(lambda f: -self.steady_catch(f), bounds=(0, 1), options={"xatol": 1e-9}).x
        return self.last_f if rule == LAST_F else target

    def run(self, rows):
        survivors, ssb = self.survivors, self.last_ssb
        for recruits, rule, target, multiplier in rows:
            numbers = np.r_[recruits if recruits >= 0 else self.alpha * ssb / (self.beta + ssb), survivors[:-1]]
            numbers[-1] += survivors[-1]
            f = self.f(numbers, rule, target, multiplier)
            ssb, catch = self.ssb_and_catch(numbers, f, multiplier)
            survivors = numbers * np.exp(-self.z(f, multiplier))
            yield ssb, catch


def with_an_undirected_fleet(file):
    fleet = deepcopy(file.fleets[0])
    fleet.name, fleet.directed, fleet.catch.total = "shrimp", 0, 0.3 * fleet.catch.total
    file.fleets.append(fleet)


def with_discards(file):
    release(file.fleets[0], YOUNG, 0.02 * file.fleets[0].catch.total)


EVERY_RULE = [(-1, CATCH, 150, 0), (900, SPR, 0.45, 2), (-1, LAST_F, -99, 1), (0, FMSY, -99, 0.5), (-1, FMSY, -99, 1)]
PROJECTIONS = {
    "one fleet": (lambda _: None, [(-1, GIVEN_F, 0.4, 1), *EVERY_RULE]),
    "an undirected fleet": (with_an_undirected_fleet, [*EVERY_RULE, (-1, GIVEN_F, 0.4, 1.5)]),
    "discards": (with_discards, EVERY_RULE),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", PROJECTIONS)
def test_the_forecast_is_asaps_projection(shared, tmp_path, case):
    change, rows = PROJECTIONS[case]
    file = asking(example_with(shared), *rows)
    change(file)
    draft = map_stock(file)
    assert not draft.warnings
    fit = fitted(draft.files(), tmp_path)
    ours = fit.advice.forecast[["ssb", "catch"]][: len(rows)]
    assert_allclose(ours, list(PlainProjection(file, fit).run(rows)), rtol=1e-6)


def test_like_years_share_a_step_and_the_last_are_the_rule(shared):
    rows = [(-1, CATCH, 150, 1)] * 2 + [(-1, SPR, 0.4, 1)] * 3
    advice = map_stock(asking(example_with(shared), *rows)).settings["advice"]
    assert advice["interim"] == [{"catch": 150, "until": 2007}]
    assert (advice["rule"], advice["until"]) == ({"ramp": "none", "f": 1, "of": "f_spr_40"}, 2010)


def other_weights(file):
    file.biology.all_catch_weight = 1.1 * file.biology.all_catch_weight


def undirected_discards(file):
    with_an_undirected_fleet(file)
    release(file.fleets[1], YOUNG, 0.02 * file.fleets[1].catch.total)


def closed_directed_fleet(file):
    with_an_undirected_fleet(file)
    file.fleets[0].catch.total = np.zeros(20)


@pytest.mark.parametrize(
    ("change", "row", "warning"),
    [
        (None, (-1, 7, 1, 1), "the rule 7.* only as far as 2006"),
        (None, (-1, CATCH, -99, 1), "the target -99.* only as far as 2006"),
        (None, (-1, SPR, 40, 1), "SPR of 2007 is 40, which ASAP takes as a share"),
        (with_discards, (-1, GIVEN_F, 0.3, 1), "landings alone"),
        (closed_directed_fleet, (-1, FMSY, -99, 1), "No directed fleet fishes"),
        (other_weights, (-1, FMSY, -99, 1), "weights of all fleets' catch"),
        (undirected_discards, (-1, FMSY, -99, 1), r"discards of an undirected fleet \(shrimp\)"),
    ],
)
def test_what_would_differ_from_asap_is_named_and_the_stock_still_loads(shared, tmp_path, change, row, warning):
    file = asking(example_with(shared), (-1, LAST_F, -99, 1), row)
    if change:
        change(file)
    draft = map_stock(file)
    assert re.search(warning, draft.warnings[-1])
    write_folder(tmp_path, draft.files())
    assert dataprep.load_stock(tmp_path).settings.advice is not None
