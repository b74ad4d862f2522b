"""The command line. Only this package prints, and it imports the rest when a command runs."""
