"""The pot fisheries' records: observers, dockside samples, tickets and landings."""
