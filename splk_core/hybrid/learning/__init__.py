"""Learning the covariance: its coordinates, its kernels and its parameters."""
