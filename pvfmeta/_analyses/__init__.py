"""Further analyses of a fit: its subgroups, its sensitivity, its coverage and so on."""
