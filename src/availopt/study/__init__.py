"""A study, compiled once and then evaluated over batches of designs."""
