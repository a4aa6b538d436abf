"""A second catch-at-age model: slow, plain NumPy, written from docs/equations.md.

It reads the fields of the public parts, and imports nothing from the packages that it checks. Every array of
cells has the axes (area, sex, age). `t` is a year's position, counted from zero.
"""
