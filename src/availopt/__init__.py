"""Design dependable systems."""
