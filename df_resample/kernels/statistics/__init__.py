"""The values of statistics, and their summaries."""
