"""The State of Alaska's harvest strategies, which turn abundance into a total allowable catch (TAC)."""
