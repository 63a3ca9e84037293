import re
from pathlib import Path

import click

from crabdata.examples import EXAMPLES, write_example
from crabdata.links import unreserved


@click.command("init")
@click.argument("name")
@click.option("--example", type=click.Choice(list(EXAMPLES)), required=True, help="The stock to start from.")
def command(name: str, example: str) -> None:
    """Write raw/NAME/ from an example, to run or to edit into your own stock."""
    if not re.fullmatch(r"\w([\w. -]*\w)?", name):
        raise click.BadParameter("use letters, digits, spaces, dots, - and _.", param_hint="NAME")
    try:
        folder = Path("raw") / unreserved(name)
    except ValueError as error:
        raise click.BadParameter(f"{error}.", param_hint="NAME") from None
    simulated = write_example(example, folder)
    click.echo(f"The {example} example is in {folder}.")
    if simulated:
        click.echo(f"These extracts are SIMULATED; replace them with the agency's: {', '.join(simulated)}")
    click.echo(f'Next: crabdata run "{folder}"' if " " in name else f"Next: crabdata run {folder}")
