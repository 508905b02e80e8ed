"""The figures and numbers of Sanders & Binney (2015), redone.

Each job takes a `Report`, saves its figures there and records its numbers. Unless noted, ro and vo
are 1, so natural units are kpc and km/s.
"""
