"""Users' tables, read; points and reports, written."""
