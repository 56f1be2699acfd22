"""Statistics that the user wrote."""
