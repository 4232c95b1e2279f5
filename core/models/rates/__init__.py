"""Rates by area, period, group and age, from which a registry's measures are made."""
