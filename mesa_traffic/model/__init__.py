"""The Mesa model: it builds the numerical state from a scenario, steps it, and records it."""
