# A copy for further editing: the encoder loses nothing. Name the output .mkv, and expect a large file.

codec: ffv1
threads: 2 # Threads that share the dehazing of one frame.
