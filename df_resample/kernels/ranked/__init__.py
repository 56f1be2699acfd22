"""Statistics of two arms, drawn straight on the sorted rows of a unit that is freely permuted."""
