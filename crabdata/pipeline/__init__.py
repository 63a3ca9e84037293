"""stock.toml, the steps in order, and the manifest."""
