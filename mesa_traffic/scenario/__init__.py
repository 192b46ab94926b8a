"""Scenarios: from a TOML file with units to checked settings in SI, with every default filled in."""
