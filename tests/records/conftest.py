import pytest

from crabdata.inputs.fishery.pot_fishery import PotFishery
from crabdata.inputs.source import Extracts
from crabdata.records.database import database
from crabdata.records.pots.fishery import Fishery

POT = {
    **{
        "fishery": "OB10",
        "subdistrict": "",
        "trip": 1,
        "adfg": 1,
        "sampdate": "9/5/2010",
        "statarea": 715202,
    },
    **{"latitude": 52.1, "longitude": 171.5, "eastwest": "W", "depth": 100, "soaktime": 240, "gearcode": 6},
    **{"biotwine_ok": "Y", "spcode": 923, "female": 0, "sublegal": 0, "tot_legal": 0},
}
USUAL = {
    "pots": POT,
    "crab": {key: POT[key] for key in ("fishery", "trip", "adfg", "sampdate", "spcode")}
    | {"spn": 1, "sex": 1, "size": 140, "legal": 1},
    "dockside": {
        **{"fishery": "OB10", "adfg": 1, "sample_date": "9/10/2010", "subdistrict": "", "spcode": 923},
        **{"size": 140, "numcrab": 1},
    },
    "tickets": {
        **{"fishery": "EAG", "season": "", "date_fishing_began": "2010-09-01 00:00:00"},
        **{"date_of_landing": "2010-09-10 00:00:00", "adfg_number": 1, "cfec_permit_holder_name": "A"},
        **{"stat_area": 715202, "effort_sum": 100, "number_of_crab": 1000, "landed_pounds": 5000},
        **{"delivery_condition_code": 1, "mgmt_program_code": "", "observed": ""},
    },
}


class Records:
    """A pot fishery whose extracts are given as each row's departures from a usual one."""

    def __init__(self, folder, db):
        self.folder, self.db = folder, db

    def source(self, **given):
        files = {}
        for name, usual in USUAL.items():
            rows = [usual | row for row in given.pop(name, [{}] if name in ("pots", "tickets") else [])]
            if name == "pots":
                rows = [{"spn": number} | row for number, row in enumerate(rows, 1)]
            if rows:
                lines = [rows[0], *([row[key] for key in rows[0]] for row in rows)]
                text = "".join(",".join(map(str, line)) + "\n" for line in lines)
                (self.folder / f"{name}.csv").write_text(text, encoding="utf-8")
                files[name] = f"{name}.csv"
        return PotFishery.model_validate({"areas": "EAG", **files, **given})

    def build(self, **given):
        return self.source(**given).build(Extracts(self.folder, self.db.ledger))

    def clean(self, **given):
        self.settings = source = self.source(retained_catch={}, **given)
        fishery = Fishery(self.db, source.codes, source.areas, source.first_year, source.last_year)
        source.clean(fishery, Extracts(self.folder, self.db.ledger))
        return fishery

    def column(self, table, name):
        return self.db.frame(table).sort("source_line")[name].to_list()

    def set_aside(self, table):
        """By rule, the rows that it took, counted from 1."""
        entries = (entry for entry in self.db.ledger.entries if entry.table == table and len(entry.set_aside))
        return {entry.rule: (entry.set_aside["line"] - 1).to_list() for entry in entries}


@pytest.fixture
def records(tmp_path):
    with database() as db:
        yield Records(tmp_path, db)
