"""The user's mesh and data, in the form that both the local and the nonlocal step read."""
