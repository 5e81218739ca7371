"""The command: argument parsing and printing only. Heavy modules load inside each subcommand."""
