"""Times dgfv against Athena++."""
