"""What goes into the model and what comes out of it. `training/` defines the model, and counts in the same order."""

CANVAS = 128  # Every picture is stretched to a square of this side, as blue, green, red and luma.
CELLS = 32  # Along each side of a map.

# The maps. The first five describe a tone curve for each place: a line of slope GAIN through the point where the fog's
# own luma, PIVOT, becomes PIVOT * EXPOSURE. Below, the line bends into one that leaves black with the slope TOE.
# Above, it bends into one that reaches white with the slope SHOULDER. The tints are the fog's (B - Y) / Y and
# (R - Y) / Y, and COLOR_GAIN is for the colour that they do not explain. TRANSMISSION is the physical one, which in a
# sky is far below what is safe to undo.
PIVOT, EXPOSURE, GAIN, TOE, SHOULDER, COLOR_GAIN, TINT_BLUE, TINT_RED, TRANSMISSION = range(9)
MAPS = 9

# The numbers. EVIDENCE is the log of the odds of haze, and DENSITY the share of the light that it takes.
# CAST_KEPT is the share of the fog's tint that the result keeps, and the two shifts are added to that tint.
EVIDENCE, DENSITY, CAST_KEPT, SHIFT_BLUE, SHIFT_RED, AIRLIGHT_LUMA, AIRLIGHT_BLUE, AIRLIGHT_RED = range(8)

# The statistics, by which masks are found: each cell's least, greatest and mean luma, and mean B - Y and R - Y.
LOW, HIGH, MEAN, BLUE, RED = range(5)
