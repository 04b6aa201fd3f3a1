"""The commands, one in each module. Each parses its options, calls the library, and reports."""
