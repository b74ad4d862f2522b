"""What every layer uses: errors, limits, compiled kernels, workers, progress and plain data."""
