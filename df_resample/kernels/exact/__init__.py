"""Tours, convolutions and merges that visit every outcome."""
