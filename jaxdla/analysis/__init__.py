"""Measurements and pictures, from site lists alone."""
