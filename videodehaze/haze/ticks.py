"""Schedule periodic work by timestamp, not by frame count, so that the pieces of a file agree."""

_OFF_TICK = 1e-4  # Keeps frames from falling right on a tick, where rounding would decide.


def is_tick(time: float, elapsed: float, interval: float) -> bool:
    """Say whether a multiple of `interval` has passed since the frame before."""
    return (time + _OFF_TICK) % interval < elapsed
