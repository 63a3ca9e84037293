from typing import Any

import click

from crabdata.commands import _advice, _help


@_help.command("tac", epilog=f"STRATEGY is {_advice.STRATEGIES}.")
@click.argument("strategy")
@_advice.set_option('A key of state_strategy, such as "given.mature_males=8.9 million crab".')
def command(strategy: str, settings: dict[str, Any]) -> None:
    """Work out a state TAC from given figures, with no model.

    Nothing is written.
    """
    from crabdata.management.state.working import from_given
    from crabdata.stock.overrides import named_strategy

    state = from_given(named_strategy(strategy, settings))
    _advice.print_working(state)
    click.echo(f"The TAC is {state.tac:.6g} t ({state.limited_by}).")
