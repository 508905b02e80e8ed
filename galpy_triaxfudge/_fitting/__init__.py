"""Measuring a potential from stars that are in equilibrium in it."""
