"""Read a file or a pipe: its pictures, their times, and the packets of its other tracks."""
