"""A formula means what it does in R, runs no code, and is refused before it grows too large."""

import builtins
import contextlib
import re

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import estimation
from damage import result_or_clear_error
from dataprep import standardize_cpue
from dataprep.cpue.options import CpueOptions
from dataprep.cpue.standardize import Standardization
from estimation import InputError
from estimation.results.saved.archive import pack, unpack

RANDOM = np.random.default_rng(0)
TRIPS = pd.DataFrame({name: RANDOM.uniform(1, 9, 240) for name in ("catch", "x", "y", "z", "sea temp")})
TRIPS["year"] = 2001 + np.arange(240) % 3
TRIPS["ground"] = RANDOM.choice(["bank", "bay", "shelf"], 240)
TRIPS["gear"] = RANDOM.choice(["line", "net"], 240)
TRIPS["month"] = RANDOM.integers(1, 5, 240)
OPENS_A_FILE = "catch ~ year + C(ground, '`', open('ran.txt', 'w'), '`')"
THREE_SPLINES = "bs(x,df=30):bs(y,df=30):bs(z,df=30)"
CUBED_TWICE = f"(({' + '.join(f'a{number}' for number in range(20))})^3)^3"


def design(terms, records=TRIPS, **options):
    options = CpueOptions.parse({"formula": f"catch ~ year + {terms}", "family": "lognormal", **options})
    return Standardization(records, options).designs["lognormal"]


@pytest.mark.parametrize(
    "terms",
    [
        "ground * gear * x",
        "ground:gear",
        "ground / x - ground",
        "x %in% gear",
        "(x + ground + gear) ** 2 - x:gear",
        "year:ground + 2:x",
        "log(x/2+1) + I(-x**2 % 7) + I(y//2) + maximum(x, y):gear",
        "log(x + 1_000) + scale(data=y) + C(C(gear))",
        "`sea temp` + sqrt(`sea temp`)",
        "I(ground == 'bay') + I(x > 4)",
        "C(floor(x / 3)) + C(y > 5) + C((z > 3) * 1 + (z > 6) * 1)",
        "C(ground, levels=['shelf', 'bay', 'bank'])",
        "C(ground, [[1, 0], [0, 1], [-1, -1]])",
        "scale(poly(x, 2)) + center(bs(y, df=4)):gear + exp(poly(z, 2) / 2)",
        "I(x * 0x10)",
        "bs(log(x), df=5):gear + bs(y, knots=[3, 2 * 3], degree=2)",
        "cr(x, df=4, constraints='center') + cc(y, df=3, constraints='center', lower_bound=0, upper_bound=10)",
        "poly(x, 3) + poly(y, degree=2, raw=True) + I(scale(z) ** 2) + center(z)",
    ],
)
def test_the_columns_and_their_names_are_those_that_formulaic_makes_from_the_text(terms):
    functions = {name: getattr(np, name) for name in ("sqrt", "floor", "maximum")}
    expected = formulaic.model_matrix(f"0 + year + {terms}", TRIPS.astype({"year": "category"}), context=functions)
    ours = design(terms)
    assert ours.names == [name.replace("[T.", "[") for name in expected.columns]
    assert_allclose(ours.fixed.toarray(), expected.to_numpy(dtype=float), atol=1e-12)


def test_terms_keep_the_names_that_saved_fits_know_them_by():
    formula = design("as.factor( month ) + I(x^2) + np.log(y/1e2):gear + s( z ) + (1|gear : year) - 1").formula
    assert str(formula) == "catch ~ year + C(month) + I(x ** 2) + log(y / 100.0):gear + s( z ) + (1 | gear:year)"


def test_a_factor_in_one_term_is_a_number_in_another():
    ours = design("C(month) + gear:I(year - 2001) + I(x * (month == 2))")
    columns = pd.DataFrame(ours.fixed.toarray(), columns=ours.names)
    assert_allclose(columns["I(x * (month == 2))"], TRIPS["x"] * (TRIPS["month"] == 2))
    assert_allclose(columns["gear[line]:I(year - 2001)"], (TRIPS["gear"] == "line") * (TRIPS["year"] - 2001))


def test_a_factor_with_no_level_at_the_mean_is_stated_at_its_first_level():
    formula = "catch ~ year + C(minimum(month, 3))"
    by_default = standardize_cpue(TRIPS, formula, family="lognormal", explain=False)
    in_january = standardize_cpue(TRIPS, formula, family="lognormal", explain=False, at={"month": 1})
    assert_allclose(by_default.index, in_january.index)
    [warning] = by_default.warnings
    assert "the index is stated at its first level, 1." in warning
    assert in_january.warnings == []


def test_text_that_no_record_has_is_named():
    fit = standardize_cpue(TRIPS, "catch ~ year + x:I(ground != 'bnak')", family="lognormal", explain=False)
    assert fit.warnings == ['The formula compares "ground" with "bnak", which no record has. Did you mean "bank"?']


def test_two_true_conditions_add_up_to_two():
    column = design("I((x > 3) + (x > 6))").fixed.toarray()[:, -1]
    assert_allclose(column, np.digitize(TRIPS["x"], [3, 6]))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (THREE_SPLINES, "27,000 coefficients"),
        ("bs(x,df=40) * bs(y,df=40) + bs(x,df=40):bs(z,df=40)", "limit is 2,000"),
        (f"bs(x, knots={list(range(99))}):poly(y, 50)", "limit is 2,000"),
        ("C(x):C(y)", "limit is 2,000"),
        ("C(x + 0):C(y + 0)", "limit is 2,000"),
        (CUBED_TWICE, "more than 200 terms"),
        (" * ".join(f"a{number}" for number in range(60)), "more than 200 terms"),
        (f"({' + '.join(f'a{number}' for number in range(30))})^99999999999", "more than 200 terms"),
        (":".join(f"C(x > {number / 9 + 2})" for number in range(40)), "more than 8 factors"),
        (" + ".join(f"(1 | a{number})" for number in range(30)), "more than 20 random intercepts"),
        ("poly(x, 10^9)", "degree of poly.* up to 100"),
        ("bs(x, 5, [], 99999)", "degree of bs.* up to 100"),
        ("cr(x, df=9^9^9^9)", "df of cr.* up to 100"),
        ("I(x + 9^9^9^9)", "undefined"),
        ("I(x * 'a' * 999999)", "cannot be calculated with"),
        ("I([x] * 999999)", "may hold only columns"),
        ("(" * 900 + "x" + ")" * 900, "more than 50 deep"),
        ("I(" + "-" * 1900 + "x)", "operations deep|cannot be read"),
        ("I(" + "x+" * 900 + "x)", "operations deep|cannot be read"),
        ("x + " * 100_000 + "x", "limit is 2,000"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_too_large_is_refused_before_it_is_built(terms, message, monkeypatch):
    if "undefined" not in message:
        monkeypatch.delattr(formulaic, "model_matrix")
    with pytest.raises(InputError, match=message):
        design(terms)


def test_a_wide_formula_on_many_records_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.delattr(formulaic, "model_matrix")
    with pytest.raises(InputError, match="1,601 values for each of 144,000 rows"):
        design("bs(x, df=40):bs(y, df=40)", pd.concat([TRIPS] * 600))


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("log(x, 10)", {}, r"It is log\(x\)"),
        ("I(poly(x, 2) * y)", {}, "Put it outermost"),
        ("0x10", {}, "formula"),
        ("bs(x, dof=4)", {}, 'Did you mean "df"'),
        ("bs(x, df=4, _state=[])", {}, "that bs lacks"),
        ("s(x, k=5)", {}, "takes one column alone"),
        ("offset(log(x))", {}, "the setting effort"),
        ("sea temp", {}, "backticks"),
        ("x:(1 | gear)", {}, "a term of its own"),
        ("C(ground, levels=['bay', 'bank'])", {}, 'does not list the level "shelf"'),
        ("bs(log(abs(x - x)), df=4)", {}, 'row 0, column "x".*undefined'),
        ("C(floor(x))", {"at": {"x": 20}}, "a level there that no record has"),
    ],
)
def test_a_slip_is_explained(terms, options, message):
    with pytest.raises(InputError, match=message):
        design(terms, **options)


@contextlib.contextmanager
def nothing_run():
    """Formulaic hands its expressions to `eval`."""
    run, evaluate = [], builtins.eval

    def spy(source, *arguments):
        run.append(source)
        return evaluate(source, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(builtins, "eval", spy)
        yield
    assert not run


def test_the_watch_for_running_code_sees_formulaic_run_it():
    with pytest.raises(AssertionError), nothing_run():
        formulaic.model_matrix("log(x)", TRIPS)


def test_the_names_of_columns_and_levels_are_never_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "open('ran.txt', 'w')"
    records = TRIPS.rename(columns={"x": code}).replace({"ground": {"bay": "{0.__class__}:[T.v1]"}})
    with nothing_run():
        names = design(f"ground + log(`{code}`) + s(`{code}`)", records).names
    assert names[3:] == ["ground[shelf]", "ground[{0.__class__}:[T.v1]]", f"log(`{code}`)", code]
    assert not list(tmp_path.iterdir())


HOSTILE = ["open('ran.txt', 'w')", "__import__('os').mkdir('ran')", "x.to_csv('ran.txt')", "(lambda: 1)()", "'`'"]
HOSTILE += ['f\'{open("ran.txt", "w")}\'', "[x for x in y]", "(x := 1)", "x[0]", "`x` # ", "\\", "\0", "np", "*x", "²"]
LEAVES = st.sampled_from(["x", "y", "ground", "year", "`sea temp`", "2", "0.5", "1e308", "'bay'", "True", "[2, 5]"])
FUNCTIONS = ["I", "C", "log", "exp", "minimum", "scale", "poly", "bs", "cr", "cc", "s", "eval", ""]
SETTINGS = ["", "", "", ", ", ", df=", ", knots=", ", levels=", ", degree=", ", center=", ", _state="]
SIGNS = ["+", "-", "*", "/", ":", "^", "//", "%", "==", ">", "|"]


def grown(parts):
    def call(function, operand, setting, value):
        return f"{function}({operand}{setting and setting + value})"

    calls = st.builds(call, st.sampled_from(FUNCTIONS), parts, st.sampled_from(SETTINGS), parts)
    return calls | st.tuples(parts, st.sampled_from(SIGNS), parts).map(" ".join)


@settings(max_examples=250)
@given(terms=st.recursive(LEAVES, grown, max_leaves=5), hostile=st.sampled_from([None] * 15 + HOSTILE))
def test_any_formula_gets_a_result_or_a_clear_error_and_runs_nothing(terms, hostile, tmp_path):
    if hostile:
        terms = re.sub(r"\b[x2]\b", lambda _: hostile, f"{terms} + log(x)", count=1)
    with contextlib.chdir(tmp_path), nothing_run(), result_or_clear_error():
        assert np.isfinite(design(terms).fixed.data).all()
    assert not list(tmp_path.iterdir())


def test_the_stock_file_that_once_ran_code_is_refused_at_its_line(shared, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with nothing_run():
        done = command("run", shared / "faults" / "files" / "formula-runs-code" / "stock.toml", "--out", "results")
    assert done.exit_code == 2
    assert 'line 4, column 1, cpue.trips.formula: it cannot call "open"' in " ".join(done.output.split())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("terms", "message"), [(THREE_SPLINES, "27,000 coefficients"), (CUBED_TWICE, "200 terms")])
def test_the_command_refuses_a_huge_formula_before_it_is_built(terms, message, shared, command, tmp_path, monkeypatch):
    monkeypatch.delattr(formulaic, "model_matrix")
    trips = shared / "faults" / "files" / "checked-after-building" / "trips.csv"
    done = command(
        "cpue", trips, "--family", "lognormal", "--formula", f"catch ~ year + {terms}", "--out", tmp_path, "--no-report"
    )
    assert done.exit_code == 2
    assert message in done.output


@pytest.mark.parametrize("setting", ["formula", "presence_formula"])
@pytest.mark.parametrize("way", ["stock file", "flag", "saved fit"])
def test_a_colleagues_formula_that_opens_a_file_is_refused(way, setting, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    records = TRIPS.assign(catch=TRIPS["catch"] * (TRIPS["y"] > 3))
    records.to_csv("trips.csv", index=False)
    formulas = {"formula": "catch ~ year", setting: OPENS_A_FILE}
    if way == "saved fit":
        fit = standardize_cpue(records, "catch ~ year", explain=False)
        (tmp_path / "fit.zip").write_bytes(pack(fit._state({})))
        state = unpack(tmp_path / "fit.zip")
        (tmp_path / "fit.zip").write_bytes(pack(state | {"options": state["options"] | formulas}))
        with pytest.raises(InputError, match='cannot call "open"'):
            estimation.load("fit.zip")
    else:
        keys = "".join(f'{key} = "{value}"\n' for key, value in formulas.items())
        (tmp_path / "stock.toml").write_text(f'[cpue.trips]\nrecords = "trips.csv"\n{keys}')
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in formulas.items()]
        done = command("run", "stock.toml") if way == "stock file" else command("cpue", "trips.csv", *flags)
        assert done.exit_code == 2
        assert 'cannot call "open"' in done.output
    assert not (tmp_path / "ran.txt").exists()
