"""Cracks that start under a rising load. docs/method.md has the method."""
