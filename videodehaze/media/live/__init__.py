"""Cameras and streams: reading them as they come, and recording and publishing while they run."""
