import shutil
from itertools import islice

import pytest

from benchmarks.slips.drawing import Original, draw, example
from benchmarks.slips.judging import Outcome, points_to, verdict
from benchmarks.slips.kinds import KINDS, Place
from benchmarks.slips.places import gmacs_places, haul_places
from crabdata.stock.subject import load_subject

ROW = Place("published/indices.csv", [42], ["trawl_survey"], [2018])


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    out, gmacs, hauls = (tmp_path_factory.mktemp(name) for name in ("examples", "gmacs", "hauls"))
    smbkc = example("smbkc", out)
    for name, text in load_subject(smbkc.folder).size_structured().gmacs_files().texts.items():
        (gmacs / name).write_bytes(text.encode())
    (hauls / "hauls.csv").write_bytes(b"SURVEY_YEAR,TOTAL_AREA,CRAB_GM,DISTANCE_FISHED\n2018,401,950,2.8\n")
    return [
        smbkc,
        example("pibkc", out),
        Original("gmacs", 20, gmacs, None, gmacs_places(gmacs, ["# a\n1 2\n", "# a\n3\n"])),
        Original("hauls", 5, hauls, None, haul_places(hauls)),
    ]


def text_in(path):
    return path.read_bytes().decode("latin-1") if path.exists() else ""


def test_every_kind_edits_the_file_that_it_names(originals, tmp_path):
    slips = list(islice(draw(1, list(KINDS), originals), len(KINDS)))
    assert [kind for kind, _, _ in slips] == list(KINDS)
    for kind, original, edit in slips:
        before = {cell.file: text_in(original.folder / cell.file) for cell, _ in edit.changes}
        assert all(before[cell.file].startswith(cell.text, cell.start) for cell, _ in edit.changes), kind
        edit.apply(shutil.copytree(original.folder, tmp_path / kind))
        assert text_in(tmp_path / kind / edit.place.file) != before[edit.place.file], kind


def test_a_seed_repeats(originals):
    def edits(seed):
        return [edit for _, _, edit in islice(draw(seed, list(KINDS), originals), 20)]

    assert edits(1) == edits(1) != edits(2)


@pytest.mark.parametrize(
    ("place", "text", "expected"),
    [
        (ROW, "published/indices.csv, line 42: too large", True),
        (ROW, "indices.csv, lines 3, 40 to 44: too large", True),
        (ROW, "indices.csv, line 420", False),
        (ROW, "catch.csv, line 42", False),
        (ROW, "trawl_survey in 2018.", True),
        (ROW, "trawl_survey in 2017 is 0.2018", False),
        (ROW, "old_trawl_survey in 2018", False),
        (Place("catch.csv", series=["retained"]), "model.catch.retained is large", True),
        (Place("a.ctl", key="model.males.weight"), "model.males.weight.1978 falls", True),
        (Place("a.ctl", key="model.males.weight"), "model.females.weight falls", False),
    ],
)
def test_what_points_to_a_place(place, text, expected):
    assert points_to(place, text) is expected


def test_only_a_new_doubt_catches_a_slip_that_matters():
    clean = Outcome("result", "", {"OFL": 100}, {"old": "trawl_survey 2018"})
    assert verdict(ROW, clean, Outcome("result", "", {"OFL": 104})) == "harmless"
    assert verdict(ROW, clean, Outcome("unconverged", "", {"OFL": 94}, clean.doubts)) == "missed"
    assert verdict(ROW, clean, Outcome("result", "", {"OFL": 94}, {"new": "trawl_survey 2018"})) == "caught"
