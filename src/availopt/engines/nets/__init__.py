"""What holds of a Petri net whatever its delays."""
