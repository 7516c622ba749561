"""Which runs of another program would help most, and the job that makes them."""
