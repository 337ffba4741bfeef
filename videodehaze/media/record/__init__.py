"""Recordings of live video: writing them, their names, and deleting the old ones."""
