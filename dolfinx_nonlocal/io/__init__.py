"""Mesh files, case files, result files and pictures."""
