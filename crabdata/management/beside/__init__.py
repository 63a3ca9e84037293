"""What stands beside the OFL of a size-structured model."""
