"""Answers from a result, offered as ``ds.traffic``."""
