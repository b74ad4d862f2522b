"""What Python programs use: a study with its analyses."""
