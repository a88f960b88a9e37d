"""The ``dolfinx-nonlocal`` command."""
