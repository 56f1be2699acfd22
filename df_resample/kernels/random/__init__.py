"""Random words, uniform integers and exact variates."""
