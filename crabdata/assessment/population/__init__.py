"""The population's processes and its dynamics."""
