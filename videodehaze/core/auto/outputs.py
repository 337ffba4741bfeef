"""What goes into the model and what comes out of it. `training/` defines the model, and counts in the same order."""

CANVAS = 128  # Every picture is stretched to a square of this side, as blue, green, red and luma.
CELLS = 32  # Along each side of a map.

# The maps of the picture network. The haze model is undone as J = A + GAIN (I - A), for luma and colour alike.
# AIRLIGHT is the luma of A, and the tints are its (B - Y) / Y and (R - Y) / Y. What lies within TOLERANCE of the
# airlight is mostly fog, and gets less of the gain. The greater TOE is, the sooner the gain gives way near black.
# EXPOSURE and the white balance, which is added to the tints, follow as steps of their own.
AIRLIGHT, GAIN, TOLERANCE, TOE, EXPOSURE, TINT_BLUE, TINT_RED, BALANCE_BLUE, BALANCE_RED = range(9)
MAPS = 9

# The verdict of the gate network: the log of the odds of haze; the share of the light that the haze takes, which is 0
# in a clear scene; and that share as the haze level, which also counts a trace.
EVIDENCE, DENSITY, LEVEL = range(3)

# The statistics of each cell: its least, greatest and mean luma, its mean B - Y and R - Y, and the luma of the fog or
# sky around it.
LOW, HIGH, MEAN, BLUE, RED, SURROUNDING = range(6)
