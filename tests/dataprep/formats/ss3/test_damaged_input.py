"""However its lines fall a file reads the same, and a damaged one says where it went wrong."""

import random
import re

import pandas as pd
import pytest

import ss3_layouts as layouts
from dataprep.formats.ss3.reading import read_model
from estimation.errors import InputError
from ss3_layouts import put

PLACE = re.compile(r".*\.ss, line (\d+): expected .+, but found .+")


@pytest.fixture
def folder(shared, tmp_path):
    return layouts.copy_of(shared, tmp_path / "model")


def words_by_line(path):
    return [line.partition("#")[0].split() for line in path.read_text().split("\n")]


def write(path, lines):
    path.write_text("\n".join(" ".join(words) for words in lines))


def contents(folder):
    """Every field, without the lines that it came from."""
    found = {}
    for path, _, _, value in read_model(folder / "starter.ss").unread():
        found[path] = value.to_numpy().tolist() if isinstance(value, pd.DataFrame) else str(value)
    return found


def failure(folder):
    with pytest.raises(InputError) as caught:
        read_model(folder / "starter.ss")
    return str(caught.value)


@pytest.mark.parametrize("layout", layouts.LAYOUTS)
def test_line_breaks_spaces_and_comments_change_nothing(folder, layout):
    layout(folder)
    before = contents(folder)
    draws = random.Random(layout.__name__)
    for name in layouts.INPUTS:
        words = [word for line in words_by_line(folder / name) for word in line]
        gaps = draws.choices([" ", "\t", "\r\n", " # 1 2 é\n\n"], [200, 20, 1, 1], k=len(words))
        text = "".join(word + gap for word, gap in zip(words, gaps, strict=True))
        (folder / name).write_text(f"{text}\nwhatever follows the end", encoding="cp1252", newline="")
    assert contents(folder) == before


@pytest.mark.parametrize("name", layouts.INPUTS)
def test_a_file_cut_short_anywhere_is_refused_at_its_end(folder, name):
    lines = words_by_line(folder / name)
    filled = [place for place, words in enumerate(lines) if words]
    for place in random.Random(1).sample(filled, 8):
        write(folder / name, [*lines[:place], lines[place][: len(lines[place]) // 2]])
        message = failure(folder)
        assert message.startswith(str(folder / name))
        assert PLACE.match(message)
        assert "the end of the file" in message


@pytest.mark.parametrize("name", ["data.ss", "control.ss"])
@pytest.mark.parametrize("change", ["lost", "extra"])
def test_a_row_with_a_value_too_few_or_too_many_is_blamed(folder, name, change):
    lines = words_by_line(folder / name)
    is_row = {"data.ss": lambda words: len(words) >= 4, "control.ss": lambda words: len(words) in (7, 14)}[name]
    for place in random.Random(2).sample([place for place, words in enumerate(lines) if is_row(words)], 12):
        damaged = lines[place][:-1] if change == "lost" else [*lines[place], "1"]
        write(folder / name, [*lines[:place], damaged, *lines[place + 1 :]])
        message = failure(folder)
        assert int(PLACE.match(message)[1]) == place + 1, message


@pytest.mark.parametrize("name", layouts.INPUTS)
def test_any_wrong_word_is_read_or_refused_and_never_crashes(folder, name):
    layouts.generated_lines(folder)
    layouts.f_by_fleet(folder)
    lines = words_by_line(folder / name)
    draws = random.Random(3)
    messages = []
    for place in draws.choices([place for place, words in enumerate(lines) if 0 < len(words) <= 14], k=25):
        words = list(lines[place])
        words[draws.randrange(len(words))] = draws.choice(["0", "-1", "3", "-9999", "1e9", "1e400", "NA", "0.5"])
        write(folder / name, [*lines[:place], words, *lines[place + 1 :]])
        try:
            read_model(folder / "starter.ss")
        except InputError as error:
            messages.append(str(error))
    assert messages
    assert [message for message in messages if not re.search(r"\.ss, line \d+: |\.par", message)] == []


@pytest.mark.parametrize(
    ("name", "mark", "text", "words"),
    [
        (
            "data.ss",
            "2011 1 1 10015.9",
            "2011 1 1 10015.9",
            "expected 5 numbers for a row of catch, but found 4 numbers",
        ),
        ("data.ss", "2011 1 1 10015.9", "2011 1 1 NA 0.01", 'expected a number for a row of catch, but found "NA"'),
        ("data.ss", "2011 1 1 10015.9", "2011 1 4 5 0.01", "1 to 3 for the fleet in a row of catch, but found 4"),
        ("data.ss", "_EndYr", "1022", "for the last year, but found 1022"),
        ("control.ss", "GrowthModel", "7", "one of 1, 2, 3, 4, 5, 8 for the growth curve, but found 7"),
        (
            "control.ss",
            "SR_BH_steep",
            "0.2 1 0.8 0.8 1 0 -4 0 0 0 0 0 2 0",
            "the block design of steepness, but found 2",
        ),
        ("starter.ss", "data.ss", "lost.ss", 'the name of the data file, but found "lost.ss"'),
    ],
)
def test_the_command_gives_the_line_the_field_and_what_was_found(command, folder, name, mark, text, words):
    put(folder / name, mark, text)
    line = (folder / name).read_text().split("\n").index(text) + 1
    result = command("convert", folder, "--out", folder.parent / "stock")
    assert result.exit_code == 2
    assert f"{name}, line {line}: expected" in result.output
    assert words in result.output
    assert not (folder.parent / "stock").exists()


def test_a_line_lost_from_the_starter_is_not_taken_for_an_older_version(folder):
    lines = [words for words in words_by_line(folder / "starter.ss") if words]
    for place in range(len(lines) - 3):  # without the seed or the line after it, it is an older version's
        write(folder / "starter.ss", lines[:place] + lines[place + 1 :])
        assert PLACE.match(failure(folder))


def test_a_model_of_version_3_24_is_told_how_to_come_up_to_date(folder):
    layouts.rewrite(folder / "starter.ss", r"(?s)^\S+ #_MCMC_output_detail.*", "999")
    assert "ss_trans" in failure(folder)
