"""The groundfish observers' reports and ADF&G's fleet tables, and the size compositions of both."""
