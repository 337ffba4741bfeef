"""Encode live video, and send it to viewers, servers and virtual cameras."""
