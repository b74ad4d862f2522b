"""Boolean functions of independent leaves, held as binary decision diagrams."""
