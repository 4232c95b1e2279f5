"""Prevalence from a survey, by region and kind of person (Congdon 2009)."""
