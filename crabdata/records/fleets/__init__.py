"""The groundfish fisheries' bycatch, ADF&G's fleet tables, and the size compositions of both."""
