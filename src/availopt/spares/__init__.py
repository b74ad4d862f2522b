"""What to stock: what each level of stock buys for one item, and the best levels for a whole parts list."""
