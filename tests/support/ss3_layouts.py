"""Edited copies of Stock Synthesis' small example, which between them have the layouts that real models seldom do."""

import re
import shutil

INPUTS = ("starter.ss", "data.ss", "control.ss", "forecast.ss")
FIXED = "-9 9 0.5 0 1 0 -2 0 0 0 0 0 0 0"
SHORT = "-9 9 0.25 0 1 0 -2"


def copy_of(shared, folder, *, answers=()):
    folder.mkdir(parents=True)
    for name in (*INPUTS, *answers):
        shutil.copyfile(shared / "assessments/ss3/ss3_simple_small" / name, folder / name)
    return folder


def put(path, mark, text):
    """Replace the first line of values that holds `mark`. In `text`, {} is that line."""
    lines = path.read_text().split("\n")
    place = next(place for place, line in enumerate(lines) if mark in line and not line.lstrip().startswith("#"))
    lines[place] = text.format(lines[place])
    path.write_text("\n".join(lines))


def rewrite(path, pattern, text):
    changed, count = re.subn(pattern, text, path.read_text(), flags=re.MULTILINE)
    assert count, pattern
    path.write_text(changed)


def repeated(line, count):
    return "\n".join([line] * count)


def generated_lines(folder):
    control = folder / "control.ss"
    put(control, "_Nblock_Patterns", "1\n2\n2013 2015 2018 -2")
    put(control, "NatM_uniform_Fem", "0.05 0.15 0.1 0.1 0.8 0 -3 0 0 0 0 0 1 0")
    put(control, "L_at_Amin_Fem", "10 45 22 36 10 0 2 0 0 0 0 0 1 1")
    put(control, "L_at_Amax_Fem", "40 90 70 70 10 6 4 0 0 0 0 0 -2 0")
    put(control, "VonBert_K_Fem", "0.05 0.25 0.14 0.15 0.8 0 4 0 0 0 0 0 -3 0")
    put(control, "Mat50%", "50 60 55 55 0.8 0 -3 0 0 0 0 0 -1 0")
    put(control, "SR_regime", "-5 5 0 0 1 0 -4 201 0 0 0 0 1 3")
    put(control, "LnQ_base_SURVEY1", "-7 5 0.5 0 1 0 1 401 0 0 0 0 0 0")
    put(control, "Size_inflection_FISHERY", "19 80 56 50 9 6 2 301 2 2005 2016 5 1 2")
    put(folder / "data.ss", "_N_environ", "1\n2012 1 0.1\n2013 1 -0.1\n-9999 0 0")


def marked_lines(folder):
    control = folder / "control.ss"
    put(control, "_Nblock_Patterns", "1\n2\n2013 2015 2018 -1")
    put(control, "autogen:", "2 1 1 1 1")
    put(control, "L_at_Amin_Fem", "10 45 22 36 10 0 2 0 0 0 0 0 1 1")
    put(control, "FracFemale", f"{{}}\n{SHORT}\n-12345 0 0 0 0 0 0")


def splines(folder):
    control = folder / "control.ss"
    put(control, "# 1 FISHERY", "27 0 0 5")
    put(control, "Size_inflection_FISHERY", "0 2 2 0 1 0 -9 0 0 0 0 0 0 0")
    put(control, "Size_95%width_FISHERY", repeated(FIXED, 12))
    rewrite(control, r"^ *11 +0 +0 +0 #.*", "27 0 0 3")
    put(control, "minage@sel", "0 2 1 0 1 0 -9 0 0 0 0 0 0 0")
    put(control, "maxage@sel", repeated("-9 29 0.5 0 1 0 -2 0 0 0 0 0 0 0", 8))
    rewrite(folder / "data.ss", r"^-1 0.0001 0 0 (0 0 0.1 #_fleet:1)", r"0.02 0.001 3 2 \1")
    rewrite(folder / "data.ss", r"^( *2013 +7) +2(( +\S+){30,40}) *$", r"\1 3\2")


def listed_controls(folder):
    data = folder / "data.ss"
    put(
        data, "use length composition", "2\n-1 0 -1 0.0001 0 0 0 0 0.1\n1 2 0.01 0.001 0 0 1 1 1\n2 0 -1 0.01 0 0 2 2 1"
    )
    put(data, "_fleet:1_", "-9999 0 0 0 0 0 0 0 0")
    put(data, "_fleet:2_", "")
    put(data, "_fleet:3_", "")
    put(folder / "control.ss", "maxage@sel", f"{{}}\n{repeated(FIXED, 2)}")


def f_by_fleet(folder):
    control = folder / "control.ss"
    put(control, "F_Method:", "4")
    put(
        control,
        "N iterations for tuning",
        "1 0.07 3\n-9998 1 1\n4\n1 -2020 1 0.3 0.2 -1\n1 2012 1 0.2 -999 2\n-9999 0 0 0 0 0",
    )


def rare_biology(folder):
    control = folder / "control.ss"
    put(control, "_natM_type", "1\n2\n2 10")
    put(control, "NatM_uniform_Fem", "{0}\n{0}")
    put(control, "NatM_uniform_Mal", "{0}\n{0}")
    put(control, "GrowthModel:", "3")
    put(control, "future growth feature", "0\n2\n3 6")
    put(control, "VonBert_K_Fem", "{}\n" + repeated(FIXED, 2))
    put(control, "VonBert_K_Mal", "{}\n" + repeated(FIXED, 2))
    put(control, "_hermaphroditism option", "1\n-1.2\n0.5")
    put(control, "Wtlen_2_Mal", "{}\n" + repeated(FIXED, 3))
    put(control, "_femwtlen1", f"1 0 0 0 0 0 0 0 0 0\n{SHORT}")
    put(control, "period of cycles", "2")
    put(control, "_read_recdevs", f"1\n{repeated(FIXED, 2)}\n2015 0.4")
    put(control, "SR_BH_steep", "{}\n" + FIXED)
    put(control, "_Spawner-Recruitment;", "8")


def old_retention(folder):
    control = folder / "control.ss"
    put(control, "# 1 FISHERY", "1 4 3 0")
    asymptote = "0 1 0.8 0.5 1 0 -2 0 0 0 0 0 0 0"
    put(control, "Size_95%width_FISHERY", "\n".join(["{}", FIXED, FIXED, asymptote, repeated(FIXED, 4 + 4 + 3)]))


def two_dimensional(folder):
    lines = ["1", "1 2012 2014 2 5 3 1 2 4 0 1", repeated("0 2 0.5 0 1 0 -2", 4), "-9999 0 0 0 0 0 0 0 0 0 0"]
    put(folder / "control.ss", "use 2D_AR1", "\n".join(lines))


def morphs_and_tags(folder):
    data = folder / "data.ss"
    put(data, "do tags", "2\n1\n1\n0\n3\n1\n1 1 2012 1 999 0 4 100\n1 2013 1 1 5")
    put(data, "morphcomp data", "1\n1\n1\n0.0001\n2012 7 1 0 10 1")


LAYOUTS = [
    generated_lines,
    marked_lines,
    splines,
    listed_controls,
    f_by_fleet,
    rare_biology,
    old_retention,
    two_dimensional,
    morphs_and_tags,
]
