"""Times dgfv against Athena++ and AthenaK."""
