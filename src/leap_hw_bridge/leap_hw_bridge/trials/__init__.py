"""Records trials of the Go2-and-drone experiment, and compares them."""
