"""One module for each formalism: its keys, and how it lowers to an engine."""
