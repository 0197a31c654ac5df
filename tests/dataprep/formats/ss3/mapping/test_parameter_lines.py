"""Parameter lines with every kind of prior and variation give the terms that Stock Synthesis 3.30.25 gives for them."""

import math

import pytest
from numpy.testing import assert_allclose

import ss3_lines
from dataprep.formats.ss3.mapping.stock import map_model
from dataprep.formats.ss3.proof.components import by_component
from dataprep.formats.ss3.proof.evaluating import evaluate_at_starts
from dataprep.formats.ss3.reading import read_model
from estimation import InputError
from ss3_lines import BIOLOGY, CATCHABILITY, RECRUITMENT, SELECTIVITY, Case

M, LENGTH, K, SLOPE = "NatM_uniform_Fem", "L_at_Amax_Fem", "VonBert_K_Fem", "Mat_slope"
MALE_M, MALE_LENGTH, OLD_CV = "NatM_uniform_Mal", "L_at_Amax_Mal", "CV_old_Fem"
R0, STEEPNESS, Q = "SR_LN", "SR_BH_steep", "LnQ_base_SURVEY1"
MIDPOINT, WIDTH = "Size_inflection_FISHERY", "Size_95%width_FISHERY"
STILL = "0 0 0 0 0 0 0"


def three_lines(changes, short):
    """M, log q and the midpoint of selectivity all vary alike. `short` gives a line's short lines, from its size."""
    lines = {
        M: f"0.05 0.15 0.1 0.1 0.8 0 3 {changes}",
        Q: f"-7 5 0.476759 0 1 0 1 {changes}",
        MIDPOINT: f"19 80 56.5138 50 99 0 2 {changes}",
    }
    return {"lines": lines, "short": {BIOLOGY: short(0.1), CATCHABILITY: short(0.5), SELECTIVITY: short(50)}}


def blocks(function, design=1):
    def short(size):
        first, second = {0: (0.1, -0.2), 2: (1.1 * size, 0.8 * size)}.get(function, (0.1 * size, -0.2 * size))
        widest = 2 * max(abs(first), abs(second))
        lower = widest / 100 if function == 2 else -widest
        estimated = f"{lower} {widest} {first} {first / 2} {widest / 4} 6 4"
        return [estimated, f"{lower} {widest} {second} {second / 2} {widest / 4} 6 -4"][: 1 if design == 3 else 2]

    return Case(**three_lines(f"0 0 0 0 0 {design} {function}", short))


def trend(code):
    def short(size):
        final = {-1: "-4 4 0.3 0 0.5 6 4", -2: f"{size / 2} {2 * size} {1.2 * size} {size} {size / 5} 6 4"}
        midpoint = {-1: "-4 4 -0.5 0 0.5 6 4", -2: "2011 2022 2015.5 2017 2 6 4"}
        fraction = "0.001 0.999 0.65 0.5 0.2 6 4"
        return [final.get(code, fraction), midpoint.get(code, fraction), "1 20 2.5 3 3 6 4"]

    return Case(**three_lines(f"0 0 0 0 0 {code} 0", short))


def covariate(link, centring=None):
    def short(size):
        slope = 0.1 * size if link == 2 else 0.2
        return [f"-10 10 {slope} 0 0.5 6 4"] * (2 if link == 4 else 1)

    return Case(**three_lines(f"{link}01 0 0 0 0 0 0", short), centring=centring)


def deviations(link, years="2013 2020", phase=4, sd_phase=-5):
    def short(size):
        sd = 0.1 if link % 10 in (1, 5) else 0.04 * size
        rho = 0.4 if link % 10 > 3 or link < 10 else 0
        return [f"0.0001 5 {sd} 0.5 0.5 6 {sd_phase}", f"-0.99 0.99 {rho} 0 0.5 6 {sd_phase}"]

    return Case(**three_lines(f"0 {link} {years} {phase} 0 0", short))


def everything(size):
    block = f"{-size} {size} {size / 10} 0 {size} 6 4"
    return [block, block, "-10 10 0.1 0 0.5 6 4", f"0.0001 5 {size / 25} 0.5 0.5 6 -5", "-0.99 0.99 0 0 0.5 6 -6"]


PRIORS = {
    M: f"0.05 0.15 0.11 -2.4 0.3 3 3 {STILL}",
    K: f"0.05 0.25 0.142165 -2.2 0.4 4 4 {STILL}",
    LENGTH: f"40 90 70.3116 65 4 5 4 {STILL}",
    SLOPE: f"-3 -0.01 -0.25 -1 0.5 2 4 {STILL}",
    STEEPNESS: f"0.2 1 0.999 0.7 0.12 2 4 {STILL}",
    R0: f"6 12 8.9274 2.1 0.1 3 1 {STILL}",
    Q: f"-7 5 0.476759 0 2 1 1 {STILL}",
    MIDPOINT: f"19 80 56.5138 50 3 6 2 {STILL}",
    WIDTH: f"0 60 20.1793 2.5 0.2 3 3 {STILL}",  # ignored, as its lower bound is 0
    OLD_CV: f"0.05 0.25 0.1 0.13 0.03 5 -3 {STILL}",
}
OFFSETS = {
    M: "0.05 0.15 0.1 0.1 0.8 0 3 0 0 0 0 0 1 2",
    MALE_M: "-1 1 -0.2 0 0.1 6 3 0 2 2013 2020 4 0 0",
    MALE_LENGTH: f"-1 1 0.05 0 0.1 6 -3 {STILL}",
}
OFFSETS_SHORT = {BIOLOGY: ["0.05 0.2 0.12 0 1 0 4", "0.05 0.2 0.08 0 1 0 4", "0 1 0.1 0 1 0 -5", "-1 1 0 0 1 0 -5"]}

CASES = {
    "priors with a lambda": Case(PRIORS, lambdas="11 1 1 0.3 1"),
    "priors of estimates only": Case(PRIORS, all_priors=0, last_phase=2),
    **{f"blocks {function}": blocks(function) for function in (0, 2)},
    "blocks from before the first year": blocks(3, design=2),
    "blocks in the forecast": blocks(2, design=3),
    **{f"trend {code}": trend(code) for code in (-1, -2, -3)},
    **{f"covariate {link}": covariate(link) for link in (3, 4)},
    "covariate standardized": covariate(1, centring=-1),
    "covariate centred": covariate(2, centring=-2),
    **{f"deviations {link}": deviations(link) for link in (1, 6, 14, 23, 25)},
    "deviations with an estimated SD and rho": deviations(4, years="2011 2022", sd_phase=5),
    "deviations into the forecast": deviations(24, years="2016 2026"),
    "deviations fixed": deviations(3, phase=-4),
    "all changes at once": Case(**three_lines("101 22 2012 2016 4 1 1", everything), lambdas="12 1 1 0.5 1"),
    "a slope of the other sign": Case({SLOPE: "-3 0 -0.25 0 1 0 3 201 3 2013 2020 4 1 1"}, {BIOLOGY: everything(0.3)}),
    "R0 varies": Case({R0: "6 12 8.9274 10 10 0 1 201 2 2013 2020 4 2 1"}, {RECRUITMENT: everything(2)}),
    "old fish as offsets": Case(OFFSETS | {OLD_CV: f"-3 3 -0.3 0 0.2 6 3 {STILL}"}, OFFSETS_SHORT, offset_approach=3),
}

COMPONENTS = ("Parm_priors", "Parm_devs", "Parm_softbounds", "Survey", "Length_comp")
#: Those components and the SSB of 2022, from running Stock Synthesis on each case. It prints six figures.
ANSWERS = {
    "priors with a lambda": [5.0922, 0.0, 0.00141316, -5.71056, 384.352, 6143.96],
    "priors of estimates only": [2.87928, 0.0, 0.00141316, -5.71056, 384.352, 6143.96],
    "blocks 0": [1.875, 0.0, 0.00147733, -7.07197, 385.358, 9698.91],
    "blocks 2": [2.29339, 0.0, 0.00141342, -7.1285, 405.379, 8956.42],
    "blocks from before the first year": [1.875, 0.0, 0.00147785, -6.85615, 377.718, 9182.07],
    "blocks in the forecast": [1.5, 0.0, 0.00141342, -6.84167, 366.83, 9257.95],
    "trend -1": [2.08167, 0.0, 0.00266945, 23.0116, 373.85, 8716.69],
    "trend -2": [2.38542, 0.0, 0.00268619, -6.76489, 367.762, 7715.63],
    "trend -3": [1.72917, 0.0, 0.0028367, -5.83832, 367.246, 8550.6],
    "covariate 3": [0.24, 0.0, 0.0014137, -1.31034, 365.636, 9352.56],
    "covariate 4": [0.48, 0.0, 0.00141408, -6.54052, 367.151, 9487.68],
    "covariate centred": [50.0052, 0.0, 0.00170098, -6.51974, 367.604, 9544.84],
    "deviations 1": [1.92, 11.4984, 0.00141332, -7.15133, 383.973, 8937.11],
    "deviations 6": [6.41283, 10.5057, 0.00141332, -6.97668, 371.776, 9101.37],
    "deviations 14": [6.41283, -59.9412, 0.00141332, -6.97668, 371.776, 9101.37],
    "deviations 23": [5.45283, 11.4984, 0.00141332, -6.88008, 370.954, 8801.44],
    "deviations 25": [1.92, 9.98152, 0.00141332, -6.36486, 370.324, 9118.72],
    "deviations with an estimated SD and rho": [6.41283, 13.4026, 0.00163206, -6.93567, 369.103, 9201.5],
    "deviations into the forecast": [6.41283, 13.3461, 0.00141332, -6.78244, 364.946, 9314.48],
    "deviations fixed": [6.41283, 11.4984, 0.00141332, -6.91441, 370.23, 8891.72],
    "all changes at once": [5.54283, 3.86304, 0.00143349, -6.97921, 374.976, 8731.59],
    "a slope of the other sign": [0.506288, 3.8328, 0.00141332, -6.81338, 366.897, 9280.22],
    "R0 varies": [0.3828, 3.8328, 0.00141332, -3.73984, 367.628, 15560.3],
    "old fish as offsets": [3.25, 3.8328, 0.00141332, -3.93421, 393.688, 14299.3],
    "covariate standardized": [0.24, 0.0, 0.0014137, -5.94176, 393.895, 9900.17],
}


@pytest.fixture
def written(shared, tmp_path):
    return lambda case: ss3_lines.write(case, shared / "assessments" / "ss3" / "ss3_simple_small", tmp_path / "model")


def converted(starter):
    model = read_model(starter)
    for lines in model.control.in_order.values():
        for line in lines:
            line.deviations = ss3_lines.deviations(len(line.peek("deviations")))
    conversion = map_model(model)
    conversion.draft.stop_if_unsupported()
    return conversion


def evaluated(starter):
    conversion = converted(starter)
    terms, ssb = evaluate_at_starts(conversion.draft)
    ours = by_component(terms)
    return [*(ours.get(name, 0.0) + conversion.constants[name] for name in COMPONENTS), ssb[2022]]


@pytest.mark.parametrize("name", CASES)
def test_a_case_has_the_terms_and_the_ssb_that_stock_synthesis_gives(name, written):
    assert_allclose(evaluated(written(CASES[name])), ANSWERS[name], rtol=1e-5, atol=2e-6)


def test_a_start_outside_its_bounds_moves_just_inside_with_a_note(written):
    draft = converted(written(Case({K: f"0.15 0.25 0.1 0 1 0 4 {STILL}"}))).draft
    assert draft.settings["biology"]["growth"]["k"] == {"start": 0.151, "lower": 0.15, "upper": 0.25, "phase": 4}
    assert any("outside its bounds" in note for note in draft.notes)


def test_a_line_whose_phase_is_never_reached_is_fixed(written):
    growth = converted(written(Case({}, last_phase=3))).draft.settings["biology"]["growth"]
    assert growth["k"] == 0.142165
    assert growth["first_length"]["phase"] == 2


def test_before_3_30_13_the_term_of_deviations_had_the_log_of_their_sd(written):
    short = ["0.0001 2 0.1 0 1 0 -5", "-0.99 0.99 0 0 1 0 -6"]
    model = read_model(written(Case({Q: "-7 5 0.5 0 1 0 1 0 2 2013 2020 4 0 0"}, {CATCHABILITY: short})))
    model.version = "3.30.12"
    assert_allclose(map_model(model).constants["Parm_devs"], 8 * math.log(0.1))


REFUSED = {
    "own biomass": Case({M: "0.05 0.15 0.1 0.1 0.8 0 3 -101 0 0 0 0 0 0"}, {BIOLOGY: ["-1 1 0.1 0 1 0 4"]}),
    "link of 11 to 15": deviations(12, sd_phase=5),
    "run on into the forecast": deviations(6, years="2016 2026"),
    "not a proper density": Case({STEEPNESS: f"0.2 1 0.8 0.7 0.6 2 4 {STILL}"}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_come_over_is_refused_with_its_line(message, written):
    with pytest.raises(InputError, match=rf"control.ss, line \d+\): .*{message}"):
        converted(written(REFUSED[message]))
