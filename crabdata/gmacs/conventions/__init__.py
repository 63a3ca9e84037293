"""How each version of GMACS computed, as settings of the Model. Nothing beneath this package asks for a version."""
