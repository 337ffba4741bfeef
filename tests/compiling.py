"""Run as a module, this compiles the kernels for METHOD:FORMAT pairs."""

import sys

# What nearly every command needs, in shares that keep two cores busy while one of them waits for another.
USUAL = ["auto:yuv420p", "dcp:bgr24 dcp:yuv420p auto:bgr24", "dcp:yuv422p10le auto:yuv422p10le"]

if __name__ == "__main__":
    import numpy as np

    from videodehaze.engine.precompile import warm_up
    from videodehaze.media.picture import Picture
    from videodehaze.settings import Settings

    for method, pixel_format in (pair.split(":") for pair in sys.argv[1:]):
        warm_up(Settings(method=method), Picture.from_array(np.zeros((16, 16, 3), np.uint8)).converted(pixel_format))
