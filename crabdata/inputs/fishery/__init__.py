"""The sources that are made from fisheries' records."""
