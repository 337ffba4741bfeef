"""RTSP 1.0 for playing live cameras. Only the control messages are written here; FFmpeg makes the packets."""
