"""From β per design to the factors: targets, the objective, the search, rounding and design values."""
