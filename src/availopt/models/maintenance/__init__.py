"""The parts of `maintenance_tree`: its elements, their behaviour, and their drawing."""
