"""The report's figures, read back as a reader would: each mark against the labels of its axes."""

import base64
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath
from numpy.testing import assert_allclose

import awkward_charts
import estimation
from awkward_charts import chart, table
from estimation.diagnostics.outcome import Diagnostic
from estimation.report.figures import draw
from estimation.report.panels import sketch_of
from estimation.report.sketch import BLUE, VERMILION, Axis
from estimation.report.svg.image import as_svg
from estimation.report.svg.lettering import text_width, wrapped
from estimation.report.svg.ticks import x_ticks, y_ticks


def drawn(chart, converged=True):
    return ElementTree.fromstring(as_svg(sketch_of(chart), converged=converged))


def texts(image):
    return [each.text for each in image.iterfind(".//{*}text")]


def number(label):
    return float(label.replace(",", "").replace("\N{MINUS SIGN}", "-"))


def numbers(text):
    return np.array(re.findall(r"-?\d*\.?\d+", text), dtype=float)


def read_off(image, places):
    """The values at these places of a lone panel, by its tick marks and their labels."""
    x_axis, y_axis = (path.get("d") for path in image.iterfind("{*}path[@stroke='black']"))
    along = np.array(re.findall(r"M(\S+) [\d.]+v", x_axis), dtype=float)
    up = np.array(re.findall(r" ([\d.]+)h", y_axis), dtype=float)
    labels = [number(text) for text in texts(image) if not re.search("[A-Za-z]{2}", text)]
    x_scale = np.polyfit(along, labels[: len(along)], 1)
    y_scale = np.polyfit(up, labels[len(along) :], 1)
    x, y = np.reshape(places, (-1, 2)).T
    return np.polyval(x_scale, x), np.polyval(y_scale, y)


@pytest.mark.parametrize("scale", [1e-7, 1, 3e4, 1e15])
def test_lines_bands_and_points_stand_at_their_values(scale):
    rows = table(year=range(2000, 2012))
    rows[["estimate", "lower", "upper"]] *= scale
    rows["observed"] = 1.1 * rows["estimate"]
    image = drawn(chart("", rows))

    years, line = read_off(image, numbers(image.find(f".//{{*}}path[@stroke='{BLUE}']").get("d")))
    assert_allclose(years, rows["year"], atol=0.001)
    assert_allclose(line, rows["estimate"], rtol=0.001)
    _, band = read_off(image, numbers(image.find(f".//{{*}}path[@fill='{BLUE}']").get("d")))
    assert_allclose(band, [*rows["lower"], *rows["upper"][::-1]], rtol=0.001)
    points = image.find(".//{*}path[@stroke='#333333']").get("d").replace("h.01", "")
    assert_allclose(read_off(image, numbers(points))[1], rows["observed"], rtol=0.001)


def test_a_missing_value_breaks_a_line():
    rows = pd.DataFrame({"year": range(5), "estimate": [1, 2, np.nan, 2, 1]})
    path = drawn(chart("", rows)).find(f".//{{*}}path[@stroke='{BLUE}']").get("d")
    assert [len(numbers(stretch)) for stretch in path.split("M")[1:]] == [4, 4]


def test_a_bubbles_area_shows_its_size_and_its_filling_shows_its_sign():
    rows = pd.DataFrame({"year": [2000, 2001, 2002, 2003], "age": [1, 2, 3, 4], "residual": [0.5, -1, 2, np.nan]})
    image = drawn(chart("", rows, y="age"))
    filled = list(image.find(f".//{{*}}g[@fill='{BLUE}']"))
    (hollow,) = image.find(f".//{{*}}g[@stroke='{VERMILION}'][@fill='white']")
    circles = np.array([[each.get(key) for key in ("cx", "cy", "r")] for each in (filled[0], hollow, filled[1])], float)
    assert_allclose(read_off(image, circles[:, :2]), [[2000, 2001, 2002], [1, 2, 3]], atol=0.001)
    assert_allclose(circles[:, 2] ** 2 / circles[1, 2] ** 2, [0.5, 1, 2], rtol=0.01)


@pytest.mark.parametrize("chart", awkward_charts.CHARTS[2:5] + awkward_charts.CHARTS[-5:-1], ids=lambda each: each.name)
def test_the_axes_span_what_matplotlib_chooses_for_the_same_chart(chart):
    chart = replace(chart, from_zero=False)
    figure = draw(chart, Figure(), converged=True)
    for axes, panel in zip(figure.axes, sketch_of(chart).panels, strict=True):
        assert_allclose(panel.x_limits(), axes.get_xlim(), rtol=1e-12)
        assert_allclose(panel.y_limits(), axes.get_ylim(), rtol=1e-12)


@pytest.mark.parametrize(
    ("limits", "axis", "labels"),
    [
        ((0, 93_000), Axis(), "0 20,000 40,000 60,000 80,000"),
        ((-0.3, 0.8), Axis(), "-0.25 0.00 0.25 0.50 0.75"),
        ((0, 4.4e-7), Axis(), "0 1e-7 2e-7 3e-7 4e-7"),
        ((0.9, 3.1), Axis(is_whole=True), "1 2 3"),
        ((1989, 2021), Axis(is_whole=True, is_years=True), "1990 2000 2010 2020"),
    ],
)
def test_ticks_are_round_numbers(limits, axis, labels):
    assert " ".join(y_ticks(axis, limits, length=90).labels) == labels.replace("-", "\N{MINUS SIGN}")


def test_years_along_an_axis_have_no_comma_whatever_their_column_is_called():
    assert x_ticks(Axis(), (1989, 2021), length=120).labels == ["1990", "2000", "2010", "2020"]


@given(st.floats(-1e12, 1e12), st.floats(1e-6, 1e3), st.floats(30, 600))
def test_any_axis_has_two_ticks_or_more_and_each_label_is_its_value(low, relative_range, length):
    high = low + relative_range * max(abs(low), 1e-9)
    for ticks in (x_ticks(Axis(), (low, high), length), y_ticks(Axis(), (low, high), length)):
        assert len(ticks.values) >= 2
        assert all(-1e-6 < share < 1 + 1e-6 for share in ticks.shares())
        assert_allclose([number(label) for label in ticks.labels], ticks.values, rtol=1e-12)


@given(st.lists(st.tuples(st.floats(), st.floats(), st.floats()), max_size=6), st.text(), st.booleans(), st.booleans())
def test_any_numbers_and_any_text_give_an_image(rows, text, from_zero, has_bubbles):
    data = pd.DataFrame(rows, columns=["year", "estimate", "lower"], dtype=float)
    data = data.assign(upper=data["estimate"], residual=data["lower"], name=text)
    options = {"y": "estimate"} if has_bubbles else {"group": "name", "from_zero": from_zero}
    image = drawn(chart("", data, y_label=text, panel="name", **options))
    places = " ".join(value for element in image.iter() for value in element.attrib.values())
    assert not re.search("nan|inf", places)


def test_text_is_never_markup():
    text = '<script>&"\x07'
    image = drawn(chart("", table(name=[text], year=[1, 2]), y_label=text, panel="name", group="name"))
    assert texts(image).count('<script>&"\N{REPLACEMENT CHARACTER}') == 3


def test_a_figure_says_if_its_fit_did_not_converge():
    trend = chart("", table(year=[1, 2]))
    assert "NOT CONVERGED" in texts(drawn(trend, converged=False))
    assert "NOT CONVERGED" not in texts(drawn(trend))


def test_no_letter_is_wider_than_the_room_left_for_it():
    font = FontProperties(family="DejaVu Sans", size=100)
    for letter in [*map(chr, range(33, 127)), *"åéøñÖß\N{MINUS SIGN}"]:
        width, _, _ = TextToPath().get_text_width_height_descent(letter, font, ismath=False)
        assert width <= text_width(letter, size=100) + 0.5, letter


def test_wrapped_text_fits_and_loses_no_letter():
    text = f"{awkward_charts.LONG} {'W' * 30}"
    lines = wrapped(text, room=80)
    assert max(map(text_width, lines)) <= 80
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")


def test_a_long_name_is_broken_between_its_parts():
    assert wrapped("trawl.age_composition", room=70) == ["trawl.age_", "composition"]


def test_ten_times_the_years_give_at_most_ten_times_the_image():
    short, long = (chart("", table(year=range(years), age=range(10)), y="age") for years in (30, 300))
    assert len(as_svg(sketch_of(long), converged=True)) <= 10 * len(as_svg(sketch_of(short), converged=True))


def test_a_users_own_matplotlib_drawing_is_in_the_report(tmp_path):
    fit = estimation.fit(estimation.Model(lambda named, _: {"a": named["a"] ** 2}, {"a": estimation.Parameter(1.0)}))
    own = chart("own", table(year=[1]), drawing=lambda figure: figure.text(0.5, 0.5, "by hand"))
    Diagnostic(fit, "own", "Own", {}, [own]).save(tmp_path)
    images = re.findall(r'<img src="[^,]+,([^"]+)"', (tmp_path / "report.html").read_text())
    assert b"by hand" in base64.b64decode(images[-1])
