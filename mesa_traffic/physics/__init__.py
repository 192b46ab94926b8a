"""Driving laws and fundamental diagrams, as plain functions that know nothing of grids, files or units."""
