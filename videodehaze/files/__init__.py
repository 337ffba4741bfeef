"""The commands that work through files: convert, scan and compare, for one file or for many."""
