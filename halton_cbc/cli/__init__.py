"""The command line: the commands in `commands`, and beside them what they share."""
