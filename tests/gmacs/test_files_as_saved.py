"""GMACS files read the same however they were saved, or are refused with the cause."""

import csv
import io
import re
from contextlib import suppress
from pathlib import Path

import pytest

from crabdata.errors import InputError
from crabdata.gmacs.folder import at_par, read_gmacs, write_gmacs
from crabdata.gmacs.grammar.reader import Reader
from crabdata.gmacs.grammar.saved_files import MAX_VALUES, NUMBER, values_in
from crabdata.gmacs.grammar.streams import INTEGER, Record
from crabdata.model.unknowns import unknowns_of
from crabdata.tables import FILE, LINE
from tests.made_up_models import drawn, made
from tests.saved_texts import ENCODINGS, damaged, with_pin_on, workbook


@pytest.fixture(scope="module")
def texts():
    files = write_gmacs(*made(), "simulated_v1.2", stem="run_1.2")
    return files.texts | {
        "gmacs.pin": files.par({}, 0, 0, 0),
        "gmacs.dat": with_pin_on(files.texts["gmacs.dat"]),
    }


def read(folder, texts, change=str):
    folder.mkdir(exist_ok=True)
    for name, text in texts.items():
        content = change(text) if isinstance(text, str) else text
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    found = read_gmacs(folder)
    return found.model, {name: table.drop(FILE, LINE).rows() for name, table in found.tables.items()}


def with_decimal_commas(text):
    return re.sub(r"(?<!\S)(-?\d+)\.(?=\d)", r"\1,", text)


def as_csv(text, delimiter=",", quoting=csv.QUOTE_MINIMAL):
    rows, stream = [line.split() for line in text.split("\n")], io.StringIO()
    width = max(map(len, rows))
    csv.writer(stream, delimiter=delimiter, quoting=quoting).writerows(
        r + [""] * (width - len(r)) for r in rows
    )
    return stream.getvalue()


def as_workbook(sheets):
    return workbook(
        {
            name: [
                [float(v) if NUMBER.fullmatch(v) else v for v in line.split()] for line in text.split("\n")
            ]
            for name, text in sheets.items()
        }
    )


def renamed(texts, old, new):
    return {new if name == old else name: text for name, text in texts.items()}


def with_remarks(text):
    """Beside every row of numbers, and with a comma and a number that must count for nothing."""
    return re.sub(r"(?m)^([-\d. e]*\d) *(#.*)?$", r"\1  <- checked, 1.234 or 1,234 before", text)


CHANGES = {
    "title_and_total": lambda text: f"2024 assessment, run 1.2\nDraft\n\n{text}Total 1,234.5\n",
    "separator_line": lambda text: "sep=;\n" + as_csv(with_decimal_commas(text), ";"),
    "code_fence": lambda text: f"```\n{text}```\n",
    "decimal_commas": with_decimal_commas,
    "csv": as_csv,
    "quoted_decimal_commas": lambda text: as_csv(with_decimal_commas(text)),
    "minus_signs": lambda text: text.replace(" -", " \N{MINUS SIGN}"),
    "comments_in_two_encodings": lambda text: "# краб\n".encode("cp1251") + f"# é\n{text}".encode(),
    "en_dashes": lambda text: text.replace(" -", " \N{EN DASH}"),
    "mixed_decimal_marks": lambda text: text.replace(" 0.1 ", " 0,1 "),
    "empty_rows": lambda text: text.replace("\n", "\n;;;\n \n"),
    "workbook": lambda text: as_workbook({"Sheet1": text, "empty": ""}),
    # But for before a name, and after the line that the placeholder covariates share.
    "remarks": lambda text: re.sub(
        r"(?<=\d)  <-.*(?=\n(#.*\n)*pot\b|\n\n## End =+\n *9999)", "", with_remarks(text)
    ),
    "headings": lambda text: text.replace("# Dimensions", "\nDimensions").replace("# catch", "Catch"),
    "line_break_in_a_cell": lambda text: workbook({"a": [["# was\n1"], *([n] for n in text.split("\n"))]}),
    "mark_before_a_value": lambda text: re.sub(r"\A(#.*\n|\n)+", "", text).encode("utf-8-sig"),
    **ENCODINGS,
}


@pytest.mark.parametrize("change", CHANGES)
def test_every_file_reads_the_same(texts, tmp_path, change):
    assert read(tmp_path, texts, CHANGES[change]) == read(tmp_path, texts)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,234 0,5 ,5 0.", "1.234 0.5 .5 0."),
        ("1,234,,\n5,6", "1 234 5 6"),
        ('"0,5",2,"1,5 # a, b"', "0.5 2 1.5"),
        ("1.234 0.25 0,5", "1.234 0.25 0.5"),
        ("0,5 was 1.234, or so", "0.5 was 1.234 or so"),
        ("0.5 1\n9999\n0,5 was tried", "0.5 1 9999 0 5 was tried"),
    ],
)
def test_the_whole_file_shows_what_a_comma_means(text, values):
    assert [value for value, _ in values_in(text, "x")[0]] == values.split()


@pytest.mark.parametrize(
    "text",
    ["0.5 0,5\n1,234 2", "0.5\n1,234.5 2", "1\n500,000", '1,2,\n"1,234",0.5', "0,5\n1.234", "1,2,3\n0,5 0,2"],
)
def test_an_ambiguous_comma_is_refused_at_its_line(text):
    with pytest.raises(InputError, match=r"x, line 2: .*(commas seem|decimals or thousands)"):
        values_in(text, "x")


def test_a_spreadsheets_error_code_is_named_as_the_cause(texts, tmp_path):
    with pytest.raises(InputError, match=r"run_1.2.dat, line \d+: a spreadsheet's error code"):
        read(tmp_path, texts, lambda text: text.replace("\n2001 1 1 1 1 ", "\n2001 1 1 1 #N/A "))


def test_of_several_sheets_the_one_with_values_or_with_the_files_name_is_read(texts, tmp_path):
    expected, data = read(tmp_path, texts), texts["run_1.2.dat"]
    old = data.replace("\n2001 1 1 1 1 ", "\n2001 1 1 1 7 ")
    for sheets in ({"Notes": "Made in 2024", "Sheet2": data}, {"old": old, "RUN_1.2.dat": data}):
        assert read(tmp_path, texts | {"run_1.2.dat": as_workbook(sheets)}) == expected
    with pytest.raises(InputError, match=r"\(old, new\). Name the right one run_1.2.dat"):
        read(tmp_path, texts | {"run_1.2.dat": as_workbook({"old": old, "new": data})})


def test_one_workbook_may_hold_a_sheet_for_each_file(texts, tmp_path):
    expected = read(tmp_path / "text", texts)
    sheets = {name[-3:]: text for name, text in texts.items() if name.startswith("run")}
    others = {name: text for name, text in texts.items() if name.startswith("gmacs")}
    assert read(tmp_path / "book", others | {"run_1.2.xlsx": as_workbook(sheets)}) == expected


@pytest.mark.parametrize(
    ("name", "new"),
    [
        ("run_1.2.dat", "RUN_1.2.DAT"),
        ("run_1.2.dat", "run_1.2.csv"),
        ("run_1.2.ctl", "run_1.2.ctl.TXT"),
        ("gmacs.dat", "Gmacs.txt"),
        ("gmacs.pin", "GMACS.PIN"),
        ("gmacs.pin", "gmacs.pin.txt"),
    ],
)
def test_a_file_is_found_under_the_name_that_it_was_saved_with(texts, tmp_path, name, new):
    assert read(tmp_path / "new", renamed(texts, name, new)) == read(tmp_path / "old", texts)
    is_noted = any(new in note for note in read_gmacs(tmp_path / "new").notes)
    assert is_noted or new == name.upper()


def test_a_copy_never_replaces_the_file_and_two_copies_are_refused(texts, tmp_path):
    stale = {"run_1.2.dat.txt": "stale", "run_1.2.csv": "stale"}
    assert read(tmp_path / "both", texts | stale) == read(tmp_path / "one", texts)
    with pytest.raises(
        InputError, match=r"any of run_1.2.csv, run_1.2.txt. Rename the right one run_1.2.dat"
    ):
        read(tmp_path / "two", renamed(texts, "run_1.2.dat", "run_1.2.txt") | {"run_1.2.csv": "stale"})


def test_of_two_files_that_differ_only_in_case_the_one_named_is_read(texts, tmp_path):
    expected = read(tmp_path / "one", texts)
    assert read(tmp_path / "two", {"RUN_1.2.DAT": "stale"} | texts) == expected


def test_in_gmacs_dat_a_name_without_extension_is_no_title_and_a_total_is_no_name():
    tokens, _ = values_in("data\nold.ctl\nold.prj\nTotal 3", "x", names_files=True)
    assert [value for value, _ in tokens] == ["data", "old.ctl", "old.prj"]


def test_gmacs_txt_is_the_pin_file_only_if_one_is_asked_for(texts, tmp_path):
    expected, copied = read(tmp_path / "pin", texts), renamed(texts, "gmacs.pin", "gmacs.txt")
    unasked = {"gmacs.dat": re.sub(r"1(?= +# Start from)", "0", copied["gmacs.dat"])}
    assert read(tmp_path / "unasked", copied | unasked) != expected
    assert "gmacs.txt was not read" in " ".join(read_gmacs(tmp_path / "unasked").notes)
    assert read(tmp_path / "asked", copied) == expected
    copied["gmacs.txt"] = copied.pop("gmacs.dat")
    read(tmp_path / "no_pin", copied)
    assert "There is no gmacs.pin" in " ".join(read_gmacs(tmp_path / "no_pin").notes)


def test_a_subfolder_is_found_in_any_letter_case(texts, tmp_path):
    starter = {"gmacs.dat": texts["gmacs.dat"].replace("run_1.2.dat", "DATA\\run_1.2.dat")}
    (tmp_path / "new/data").mkdir(parents=True)
    moved = renamed(texts, "run_1.2.dat", "data/run_1.2.dat") | starter
    assert read(tmp_path / "new", moved) == read(tmp_path / "old", texts)


def naming(texts, data_file):
    return texts | {"gmacs.dat": texts["gmacs.dat"].replace("run_1.2.dat", data_file)}


@pytest.mark.parametrize("name", ["../data/run_1.2.dat", "..\\DATA\\Run_1.2.DAT"])
def test_data_that_models_share_are_found_and_listed(texts, tmp_path, monkeypatch, name):
    expected = read(tmp_path / "whole", texts)
    assert read(tmp_path / "model", naming(texts, name)) == expected
    assert "run_1.2.dat in the model's own folder was read" in read_gmacs(tmp_path / "model").notes[0]
    (tmp_path / "data").mkdir()
    (tmp_path / "model/run_1.2.dat").rename(tmp_path / "data/run_1.2.dat")
    monkeypatch.chdir(tmp_path / "model")
    found = read_gmacs(Path())
    assert found.model == expected[0]
    assert "The files read are gmacs.dat, ../data/run_1.2.dat, run_1.2.ctl, run_1.2.prj." in found.notes
    assert found.paths[1].samefile(tmp_path / "data/run_1.2.dat")


@pytest.mark.parametrize("linked", ["data", "data/run_1.2.dat"])
def test_shared_data_cannot_link_elsewhere(texts, tmp_path, link, linked):
    private = tmp_path / "private"
    (private / "data").mkdir(parents=True)
    (private / "data/run_1.2.dat").write_bytes(b"secret words")
    (tmp_path / linked).parent.mkdir(exist_ok=True)
    link(tmp_path / linked, private / linked)
    with pytest.raises(InputError, match="links to outside"):
        read(tmp_path / "model", naming(texts, "../data/run_1.2.dat"))


@pytest.mark.parametrize("name", ["../data/tickets.csv", "../data/../run_1.2.dat", "../../data/run_1.2.dat"])
def test_only_gmacs_files_are_reached_among_shared_data(texts, tmp_path, name):
    with pytest.raises(InputError, match="is outside the folder"):
        read(tmp_path / "model", naming(texts, name))


@pytest.mark.parametrize("name", ["../run_1.2.dat", "C:\\run_1.2.dat", "/run_1.2.dat"])
def test_a_name_that_leads_outside_the_folder_is_refused(texts, tmp_path, name):
    read(tmp_path, texts)
    with pytest.raises(InputError, match=r'dat" is outside the folder'):
        read(tmp_path / "inner", naming(texts, name))


def test_remarks_without_a_mark_are_noted(texts, tmp_path):
    read(tmp_path, texts, lambda text: text.replace("# Number of seasons", "Number of seasons"))
    assert "run_1.2.dat: words without a # were taken for remarks (line 6)." in read_gmacs(tmp_path).notes


@pytest.mark.parametrize(
    ("pattern", "new", "words"),
    [
        (r"^pot$", "Fleets\npot", 'found "pot". If this is a remark'),
        (r"^ *2(?= +# Number of seasons)", "2 1 fleet", 'line 6: .* found "fleet". If this is a remark'),
        (r"^ *2(?= +# Number of seasons)", "NA", 'line 6: [^\n]* found "NA".(?! It)'),
        (r"^ *2(?= +# Number of seasons)", "?", r'line 6: [^\n]* found "\?".\n'),
        (r"^ *2(?= +# Number of seasons)", "two", 'line 6: .* found "two". It was taken for a remark'),
        (r"^2001 1 1 1 1 ", "2001 1 1 1 1e999 ", 'expected a number, but found "1e999"'),
        (r"^ *1(?= +# Number of fleets)", "999", '"Number of fleets.*whole number from 1 to'),
        (r"^ *2001(?= +# First year)", "Year 2001", "line 4: this was taken for a title"),
        (r"^2001 1 1 1 1 ", "2001 1 1 1 1\xa0234 ", "a no-break space, which may mark thousands"),
        (r"^2001 1 1 1 1 ", "2001 1 1 1,1 ", 'the comma in "1,1" was taken for a decimal mark'),
    ],
)
def test_what_may_be_a_value_is_not_passed_over(texts, tmp_path, pattern, new, words):
    data, n = re.subn(pattern, new, texts["run_1.2.dat"], flags=re.MULTILINE)
    assert n
    with pytest.raises(InputError, match=words):
        read(tmp_path, texts | {"run_1.2.dat": data})


def test_a_name_is_read_with_its_accents_composed():
    assert values_in("1 I\u0302le", "x")[0] == [("1", 1), ("\xcele", 1)]


def test_a_pin_file_with_a_value_more_or_less_is_refused(texts, tmp_path):
    pin = texts["gmacs.pin"]
    for edited in (pin + "1\n", pin.rstrip().rpartition("\n")[0]):
        with pytest.raises(InputError, match=r"gmacs.pin: holds \d+ values, but this model has"):
            read(tmp_path, texts | {"gmacs.pin": edited})


def test_a_pin_file_that_is_turned_off_and_stale_is_set_aside(texts, tmp_path):
    off = {"gmacs.dat": re.sub(r"1(?= +# Start from)", "0", texts["gmacs.dat"])}
    without = {name: text for name, text in texts.items() if name != "gmacs.pin"}
    assert read(tmp_path / "stale", texts | off | {"gmacs.pin": "1 2 3"}) == read(
        tmp_path / "none", without | off
    )
    assert "gmacs.pin is not used" in " ".join(read_gmacs(tmp_path / "stale").notes)


def test_a_pin_file_that_fits_is_used_although_it_is_turned_off(texts, tmp_path):
    off = {"gmacs.dat": re.sub(r"1(?= +# Start from)", "0", texts["gmacs.dat"])}
    assert read(tmp_path / "off", texts | off) == read(tmp_path / "on", texts)
    assert "GMACS reads it all the same" in " ".join(read_gmacs(tmp_path / "off").notes)


def test_a_pin_file_with_a_value_outside_its_bounds_is_refused(tmp_path):
    files = write_gmacs(*drawn(0), "simulated")
    with pytest.raises(InputError, match=r"gmacs.pin: .*bounds"):
        read(
            tmp_path,
            files.texts | {"gmacs.pin": re.sub(r"(?<=G_pars_est\[1\]:\n).*", "999", files.par({}, 0, 0, 0))},
        )


def test_damaged_parameter_files_give_values_or_a_clear_error(tmp_path):
    assert 0 < fuzz_par(tmp_path, range(150)) < 150


def fuzz_par(folder, seeds, model=made):
    """Returns how many of the damaged files were still read. Any exception but InputError is a fault."""
    (model, observations), path, n_read = model(), folder / "gmacs.par", 0
    files = write_gmacs(model, observations, "simulated")
    text = files.par({each.name: each.start for each in unknowns_of(model, observations)}, 0, 0, 0)
    for seed in seeds:
        path.write_bytes(damaged(text, seed))
        with suppress(InputError):
            at_par(model, files.records, path)
            n_read += 1
    return n_read


def test_a_file_over_the_limit_is_refused(texts, tmp_path, monkeypatch):
    for name in ("run_1.2.dat", "gmacs.pin"):
        monkeypatch.setattr("crabdata.gmacs.folder.MAX_FILE_BYTES", 50_000)
        with pytest.raises(InputError, match=f"{name}: the file is over the limit of 50,000 bytes"):
            read(tmp_path, texts | {name: texts[name] + " " * 50_000})


def test_a_row_with_a_column_named_place_can_be_refused():
    row = Record()
    Reader("\n3", "old.ctl").row(row, {"place": INTEGER})
    with pytest.raises(InputError, match=r"old.ctl, line 2: wrong"):
        row.refuse("place", "wrong")


def test_too_many_values_are_refused():
    with pytest.raises(InputError, match="over the limit"):
        values_in("1 " * (MAX_VALUES + 1), "x")
