"""The two intermediate forms and their solvers. Nothing here knows of files or formalisms."""
