"""Compiled kernels on plain arrays. They know nothing of Mesa, files or units."""
