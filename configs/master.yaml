# One steady look, in a copy for further editing. Name the output .mkv, and expect a large file.

always: true # The effect never fades in or out within a shot.
codec: ffv1 # This encoder loses nothing.
threads: 2 # Threads that share the dehazing of one frame.
