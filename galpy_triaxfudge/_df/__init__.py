"""Galaxy models from a distribution function of the actions."""
