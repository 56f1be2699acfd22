"""Finding groups, and sorting within them."""
