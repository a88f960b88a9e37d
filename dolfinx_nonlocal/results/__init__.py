"""What a user asks of a solved problem."""
