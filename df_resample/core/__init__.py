"""What every method shares: the request, the job and its report, the reader, the design and the samplers."""
