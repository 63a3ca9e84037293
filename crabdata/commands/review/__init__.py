"""The commands that test a fit, and set it beside others."""
