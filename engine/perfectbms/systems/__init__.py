"""Bonus-malus systems: rule families, claim laws, markets and the catalogue."""
