"""Cameras and streams as sources: their addresses, connecting to them, and why that fails."""
