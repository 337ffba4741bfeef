"""Arrays in, arrays out: from a frame to a thumbnail, to an estimate of its haze, and back to the frame."""
