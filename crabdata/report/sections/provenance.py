"""What was withheld, and where the results came from."""

from crabdata.outputs.withholding import Withheld
from crabdata.report.blocks import Blocks, Table
from crabdata.report.results import Results, year_spans

_TABLES = {"catch": "Catch", "indices": "Index", "size_compositions": "Size composition"}


def summary(withheld: Withheld) -> str:
    if not withheld.is_counted:
        return (
            "These results rest on confidential records whose counts of vessels are not at hand, "
            "so every observation, and every fit to one, is withheld."
        )
    if withheld.hidden:
        text = (
            f"Withheld as confidential: {len(withheld.thin | withheld.related):,} of {len(withheld.cells):,} yearly "
            f"observations ({len(withheld.thin):,} from fewer than three vessels"
            + f", and {len(withheld.related):,} that would give those away" * bool(withheld.related)
            + "). The calculations use them all."
        )
    else:
        text = f"None of the {len(withheld.cells):,} yearly observations is withheld." * bool(
            len(withheld.cells)
        )
    if withheld.n_uncounted:
        how_many = "All" if withheld.n_uncounted == len(withheld.cells) else f"{withheld.n_uncounted:,}"
        text += f" {how_many} come with no count of vessels, and are taken to be public."
    return text


def confidentiality(results: Results) -> Blocks:
    withheld, rows = results.withheld, []
    for table, series in sorted({cell[:2] for cell in withheld.thin | withheld.related}):
        thin, related = (
            year_spans({cell[2] for cell in cells if cell[:2] == (table, series)})
            for cells in (withheld.thin, withheld.related)
        )
        rows.append([_TABLES[table], series, thin, related])
    if rows and withheld.is_counted:
        headings = ("Data", "Series", "Fewer than three vessels", "Would give those away")
        yield Table("withheld", "The years that are withheld as confidential.", headings, rows)
    if withheld.years("catch"):
        yield (
            "With a catch go the model's fit to it, that year's F and total catch mortality, dynamic B0 from "
            "then on, the parameters of F, and the OFL by fleet. Yearly estimates and parameters are "
            "rounded to three digits."
        )
    if withheld.years("indices"):
        yield "With an index go the model's fit to it, its steps and influence, its likelihood and the objective."
    if n_blocks := sum(grid["least_rows"].null_count() for _, grid in results.evidence("year_block_cells")):
        yield f"Cells of Year:Block grids withheld, as sampled on fewer than three vessels: {n_blocks}."
    if results.n_notes_withheld:
        yield f"Notes withheld, as they may name a vessel or captain: {results.n_notes_withheld}. See manifest.json."


def section(results: Results) -> Blocks:
    manifest = results.manifest
    if results.notes:
        yield Table(
            "notes", "Notes on the inputs and the fit.", ["Note"], [[str(note)] for note in results.notes]
        )
    versions = ", ".join(
        f"{name} {version}" for name, version in manifest.versions.items() if name in ("crabdata", "python")
    )
    yield f"Written by \u201ccrabdata {manifest.command}\u201d with {versions}. See also manifest.json."
    hashes = [*manifest.inputs.items(), ("Settings in force", manifest.settings_sha256)]
    yield Table("provenance", "The input files, with their hashes.", ("Input", "SHA-256"), hashes)
