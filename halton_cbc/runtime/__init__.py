"""What every part needs in order to run: errors, limits, settings, threads and ranks."""
