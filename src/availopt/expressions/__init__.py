"""The expression language: syntax, units, laws, and evaluation over batches."""
