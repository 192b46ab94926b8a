"""The `mesa-traffic` command. Each command has a file, and imports the slow libraries only when it runs."""

from mesa_traffic.cli.commands import main

__all__ = ["main"]
