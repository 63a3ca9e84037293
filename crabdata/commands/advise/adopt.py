from pathlib import Path
from typing import Any

import click

from crabdata import progress
from crabdata.commands import _help, _shared


@_help.command("adopt", epilog='An AMOUNT is in tonnes, or has its unit, as in "0.08 million lb".')
@_shared.stock_argument
@_help.heading("The new year, where the Council departed from the assessment")
@click.option("--ofl", metavar="AMOUNT", show_default="the assessment's", help="The OFL.")
@click.option("--abc", metavar="AMOUNT", show_default="the OFL less the buffer", help="The ABC.")
@click.option("--buffer", metavar="SHARE", show_default="the assessment's", help="Such as 0.25 or 25%.")
@click.option("--reasons", metavar="TEXT", show_default="none", help="Why that buffer was chosen.")
@click.option("--tac", metavar="AMOUNT", show_default="left empty", help="The TAC. 0 is a closure.")
@click.option("--tier", metavar="TIER", show_default="the assessment's", help="Such as 4b or 5.")
@click.option("--note", metavar="TEXT", show_default="none", help="For the row's note.")
@_help.heading("The finished year's catch")
@click.option(
    "--retained",
    metavar="AMOUNT",
    show_default="the history's, else the assessment's",
    help="The retained catch.",
)
@click.option(
    "--total-catch",
    metavar="AMOUNT",
    show_default="the history's, else the assessment's",
    help="All catch mortality.",
)
@click.option(
    "--catch-is-public", is_flag=True, help="Those two have been published, though the year is withheld."
)
@_help.heading("The fit")
@_shared.scenario_option
@click.option(
    "--out",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    show_default="derived/STOCK, or derived/STOCK-SCENARIO",
    help="The folder of the results that were adopted. It is only read.",
)
@click.option("--simulated", is_flag=True, help="Allow a fit to simulated data, and mark its rows.")
@_shared.strict_option
@click.option("--dry-run", is_flag=True, help="Show the changes, and write nothing.")
def command(
    stock: Path, scenario: str | None, out: Path | None, strict: bool, dry_run: bool, **decided: Any
) -> None:
    """Add a newly adopted year to a stock's history.

    It adds the year of the OFL to history.csv, fills the empty cells of the year before, and adds the fit's MMB
    series to history_mmb.csv. No adopted value is changed.
    """
    from crabdata.pipeline.adopt import adopt
    from crabdata.settings_errors import validated
    from crabdata.stock.history.decision import Decision

    decision = validated(Decision, decided, lambda keys: "adopt")
    with progress.shown_on_terminal():
        adoption = adopt(
            stock, scenario, decision, out or _shared.default_out(stock, scenario), strict, dry_run
        )
    click.echo(_shared.printable(adoption.assessment))
    for change in adoption.changes:
        click.echo(_shared.printable(change))
    for doubt in adoption.doubts:
        click.echo(f"DOUBT: {_shared.printable(str(doubt))} [{doubt.id}]")
    _shared.print_notes(adoption.notes)
    paths = " and ".join(map(str, adoption.paths))
    click.echo(
        f"Nothing was written. Without --dry-run, this changes {paths}."
        if dry_run
        else f"Written to {paths}."
    )
