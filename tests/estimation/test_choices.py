"""A new curve or likelihood is one entry in one table, and the manual lists what the tables hold."""

import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy import optimize, stats

import estimation
import stocks
from estimation import diagnostics
from estimation.choices import ParameterSpec
from estimation.distributions import composition_families
from estimation.distributions.composition_families import FAMILIES, CompositionFamily
from estimation.population import recruitment, selectivity
from estimation.population.recruitment import CURVES, StockRecruitCurve
from estimation.population.selectivity import FORMS, CurveParameter, Guess, SelectivityForm, guess_peak

DOCS = Path(__file__).parents[2] / "docs"
SELECTIVITY = "fleets.trawl.selectivity"
COMPOSITION = "fleets.trawl.age_composition"


def log_bell(x, mode, breadth):
    return -0.5 * ((x - mode) / breadth) ** 2


BELL = SelectivityForm(
    name="bell",
    equation=log_bell,
    gives_log=True,
    parameters={
        "mode": CurveParameter(guess_peak, "identity"),
        "breadth": CurveParameter(lambda axis: Guess(start=axis.span / 4, upper=10 * axis.span)),
    },
)


@dataclass(frozen=True)
class SaturatingDirichlet:
    """The Dirichlet-multinomial whose shapes sum to one number, whatever the sample size."""

    expected: torch.Tensor
    size: torch.Tensor
    saturation: torch.Tensor

    @property
    def effective_size(self):
        return self.size * (1 + self.saturation) / (self.size + self.saturation)

    def log_prob(self, value):
        counts = self.size[:, None] * value
        shapes = self.saturation * self.expected
        bins = (counts + shapes).lgamma() - shapes.lgamma() - (counts + 1).lgamma()
        whole = self.saturation.lgamma() + (self.size + 1).lgamma() - (self.size + self.saturation).lgamma()
        return bins.sum(-1) + whole

    def sample(self, random):
        sizes = self.size.numpy().astype(int)
        chances = [random.dirichlet(shapes) for shapes in (self.saturation * self.expected).numpy()]
        return self.expected.new_tensor(random.multinomial(sizes, chances) / sizes[:, None])

    def residual(self, value):
        variance = self.expected * (1 - self.expected) / self.effective_size[:, None]
        return (value - self.expected) / variance.sqrt()


SATURATING = CompositionFamily(
    name="saturating",
    distribution=SaturatingDirichlet,
    one_step="counts",
    parameters={"saturation": ParameterSpec(start=100.0, lower=0.1, upper=1e6)},
    effective_size=lambda distribution: distribution.effective_size,
    concentration=lambda distribution: distribution.saturation.expand_as(distribution.size),
    measure="counts",
)


def shepherd(depletion, compensation, power):
    return depletion * (1 + compensation) / (1 + compensation * depletion**power)


def shepherd_equilibrium(spr, compensation, power):
    surplus = (spr * (1 + compensation) - 1) / compensation
    return surplus.sign() * surplus.abs() ** (1 / power) / spr


SHEPHERD = StockRecruitCurve(
    name="shepherd82",
    recruits=shepherd,
    equilibrium=shepherd_equilibrium,
    parameters={
        "compensation": ParameterSpec(start=8.0, lower=0.01, upper=1000.0),
        "power": ParameterSpec(start=1.0, lower=0.2, upper=5.0, spread=0.2),
    },
)


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setitem(FORMS, BELL.name, BELL)
    monkeypatch.setitem(FAMILIES, SATURATING.name, SATURATING)
    monkeypatch.setitem(CURVES, SHEPHERD.name, SHEPHERD)


def estimate(fit, name):
    return fit.parameters().set_index("parameter").loc[name]


def assert_recovered(fit, truth):
    assert fit.converged
    for name, value in truth.items():
        found = estimate(fit, name)
        assert abs(found["estimate"] - value) < 3 * found["se"] < value, name


def assert_standard_normal_residuals(fit):
    residuals = diagnostics.residuals(fit)["one_step"].query("component == 'trawl.age_composition'")["residual"]
    assert len(residuals.dropna()) > 200
    assert stats.kstest(residuals.dropna(), "norm").pvalue > 0.01


def test_a_new_selectivity_curve_is_simulated_fitted_and_checked(registered):
    curve = {"form": "bell", "mode": {"start": 6}, "breadth": {"start": 2}}
    simulated = estimation.simulate(stocks.stock({SELECTIVITY: curve}), seed=1)
    fit = estimation.fit(simulated.stock.replace({SELECTIVITY: "bell"}))
    assert_recovered(fit, {"trawl.selectivity.mode": 6, "trawl.selectivity.breadth": 2})
    assert_standard_normal_residuals(fit)

    mode, breadth = (estimate(fit, f"trawl.selectivity.{name}")["estimate"] for name in ("mode", "breadth"))
    bell = stats.norm.pdf(np.arange(1, 11), mode, breadth)
    assert_allclose(fit.selectivity.query("source == 'trawl'")["estimate"], bell / bell.max())


def test_a_new_composition_likelihood_is_simulated_fitted_and_checked(registered):
    changes = {f"{COMPOSITION}.likelihood": "saturating", f"{COMPOSITION}.saturation": {"start": 60}}
    simulated = estimation.simulate(stocks.stock(changes), seed=1)
    fit = estimation.fit(simulated.stock.replace({f"{COMPOSITION}.saturation": None}))
    assert_recovered(fit, {"trawl.age_composition.saturation": 60})
    assert_standard_normal_residuals(fit)
    assert "trawl.age_composition has its own dispersion" in diagnostics.reweight(fit, None).warnings[0]

    saturation = estimate(fit, "trawl.age_composition.saturation")["estimate"]
    log_likelihood = 0.0
    for _, sample in fit.fitted.query("source == 'trawl' and data == 'age_composition'").groupby("year"):
        counts = (sample["observed"] * sample["sample_size"]).round().astype(int)
        log_likelihood += stats.dirichlet_multinomial.logpmf(counts, saturation * sample["predicted"], counts.sum())
    assert fit.components["trawl.age_composition"] == pytest.approx(-log_likelihood)


@pytest.mark.slow
def test_a_new_stock_recruit_curve_is_fitted_and_gives_its_own_msy(registered):
    curve = {"curve": "shepherd82", "compensation": 6, "power": {"start": 1.5}, "deviations": {"sd": 0.1}}
    stock = stocks.stock({"recruitment": curve, "initial.state": "unfished"})
    simulated = estimation.simulate(stock, seed=1, values={"trawl.log_f": np.log(np.linspace(0.03, 0.8, 30))})
    fit = estimation.fit(simulated.stock.replace({"recruitment.power": None}))
    assert_recovered(fit, {"recruitment.power": 1.5})

    # The same stock in plain NumPy, with its plus group drawn out over 200 ages.
    power = estimate(fit, "recruitment.power")["estimate"]
    unfished_recruits = estimate(fit, "recruitment.mean")["estimate"]
    at_age = np.minimum(np.arange(200), 9)
    weight = np.array(stocks.WEIGHTS)[at_age]
    maturity = stocks.TABLES["maturity"]["maturity"].to_numpy()[at_age]
    selected = fit.selectivity.query("source == 'trawl'")["estimate"].to_numpy()[at_age]

    def per_recruit(f):
        z = 0.25 + f * selected
        numbers = np.exp(z - np.cumsum(z))
        spawners = numbers * np.exp(-0.2 * z) * maturity @ weight
        catch = numbers * f * selected / z * (1 - np.exp(-z)) @ weight
        return spawners, catch

    def steady_catch(f):
        spawners, catch = per_recruit(f)
        spr = spawners / per_recruit(0)[0]
        recruits = optimize.brentq(lambda level: shepherd(level * spr, 6, power) - level, 1e-9, 10)
        return unfished_recruits * recruits * catch

    best = optimize.minimize_scalar(lambda f: -steady_catch(f), bounds=(0.01, 0.6), method="bounded")
    advice = estimation.advise(fit, recruitment="fitted_curve")
    assert stocks.points(advice)["msy"] == pytest.approx(-best.fun, rel=1e-6)
    assert np.isfinite(advice.projections["median"]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({SELECTIVITY: {"form": "bel"}}, "'flat' or 'bell'"),
        ({SELECTIVITY: {"form": "bell", "bredth": 2}}, 'Did you mean "breadth"'),
        ({SELECTIVITY: {"form": "bell", "slope": 2}}, 'the form "bell" has no such parameter'),
        ({SELECTIVITY: {"mode": 2}}, 'the form "logistic" has no such parameter'),
        ({SELECTIVITY: {"form": "bell", "breadth": -1}}, "breadth: -1 is impossible"),
        ({f"{COMPOSITION}.saturation": 5}, 'only to the likelihood "saturating"'),
        ({f"{COMPOSITION}.likelihood": "saturating", f"{COMPOSITION}.compress_tails": 0.1}, "compress_tails: this has"),
        ({"recruitment": {"curve": "shepherd82", "steepness": 0.7}}, 'the curve "shepherd82" has no such parameter'),
        ({"recruitment": {"curve": "ricker", "power": 2}}, 'the curve "ricker" has no such parameter'),
    ],
)
def test_messages_know_of_new_entries(registered, changes, message):
    with pytest.raises(estimation.InputError, match=message):
        stocks.stock(changes)


def test_a_new_parameter_takes_the_scale_of_its_entry(registered):
    stock = stocks.stock({SELECTIVITY: {"form": "bell", "mode": -1}})
    assert stock.settings.fleets["trawl"].selectivity[0].mode.start == -1


def test_a_parameter_reads_as_an_attribute_whether_or_not_it_was_given():
    settings = stocks.stock({SELECTIVITY: {"a50": 3}}).settings
    curve = settings.fleets["trawl"].selectivity[0]
    assert (curve.a50.start, curve.slope.start, curve.width) == (3, None, None)
    assert settings.recruitment.steepness.fixed is False
    assert settings.fleets["trawl"].age_composition.rho is None


def test_reading_the_tables_does_not_import_torch():
    modules = ", ".join(module.__name__ for module in (selectivity, recruitment, composition_families))
    program = f"import sys, {modules}; print('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "False\n"


def listed(heading):
    """The rows of the manual's table that starts with this heading: for each name, the keys beside it."""
    pages = sorted(DOCS.glob("*.md"), key=lambda page: page.name == "stock-file.md")
    manual = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    table = manual.split(f"\n| {heading} | Keys |")[1].split("\n\n")[0]
    rows = [row.split("|") for row in table.splitlines()[2:]]
    return {row[1].strip(' `"'): set(re.findall(r"`(\w+)`", row[2])) for row in rows}


def test_the_manual_lists_each_selectivity_curve_with_its_keys():
    keys = {key for form in FORMS.values() for key in (*form.parameters, *form.options, "curvature_sd", "anchored")}
    assert listed("Form") == {name: set(filter(form.takes, keys)) for name, form in FORMS.items()}


def test_the_manual_lists_each_composition_likelihood_with_its_keys():
    keys = {key for family in FAMILIES.values() for key in (*family.parameters, *family.options, "compress_tails")}
    assert listed("Likelihood") == {name: set(filter(family.takes, keys)) for name, family in FAMILIES.items()}


def test_the_manual_lists_each_stock_recruit_curve_with_its_keys():
    assert listed("Curve") == {name: set(curve.parameters) for name, curve in CURVES.items()}


@pytest.mark.parametrize(
    ("module", "kind", "table", "changes"),
    [
        (selectivity, "SelectivityForm", FORMS, {SELECTIVITY: "bell"}),
        (recruitment, "StockRecruitCurve", CURVES, {"recruitment.curve": "cushing", "recruitment.power": 0.3}),
        (composition_families, "CompositionFamily", FAMILIES, {f"{COMPOSITION}.likelihood": "capped_multinomial"}),
    ],
)
def test_the_developers_page_shows_an_entry_that_fits(monkeypatch, module, kind, table, changes):
    blocks = re.findall(r"```py\n(.*?)```", (DOCS / "development.md").read_text(encoding="utf-8"), re.DOTALL)
    (block,) = [block for block in blocks if f"{kind}(" in block]
    functions, start, entry = block.partition(f"{kind}(")
    names = dict(vars(module))
    exec(f"from __future__ import annotations\n{functions}\nentry = {start}{entry}", names)
    monkeypatch.setitem(table, names["entry"].name, names["entry"])
    assert estimation.fit(stocks.stock(changes)).converged
