"""The steps of `export-gmacs` and `import-gmacs`."""

from pathlib import Path

from crabdata.notes import public
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.gathering import outputs_for
from crabdata.stock.subject import gmacs_subject, load_subject
from crabdata.stock.writing import stock_toml
from crabdata.tables import validate
from crabdata.tables.schemas.inputs import INPUT_TABLES


def export_gmacs(path: Path, scenario: str | None, version: str, gmacs_version: str | None = None) -> Outputs:
    subject = load_subject(path, scenario, gmacs_version=gmacs_version).size_structured()
    files, outputs = subject.gmacs_files(version), outputs_for("export-gmacs", subject)
    outputs.files = {}  # the folder is for GMACS, and the ledger belongs with `build-indices`
    outputs.settings["version"] = version
    for name, text in files.texts.items():
        outputs.add_text(name, text)
    outputs.add_notes(public("gmacs", *files.notes))
    return outputs


def import_gmacs(path: Path, gmacs_version: str | None = None) -> tuple[Outputs, Path]:
    """The stock, and the folder that it goes to by default."""
    subject = gmacs_subject(path, gmacs_version=gmacs_version)
    outputs = outputs_for("import-gmacs", subject)
    for name, frame in subject.tables.items():
        outputs.add_input_table(name, validate(frame, INPUT_TABLES[name]))
    outputs.add_text("stock.toml", stock_toml(subject))
    return outputs, Path("raw") / subject.folder.resolve().name
