"""The experiments of the validation page."""
