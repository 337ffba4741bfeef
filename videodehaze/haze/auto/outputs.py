"""What the network says about a scene. Training counts in the same order and within the same bounds."""

# The maps. With Y the luma, the transmission is SLOPE * Y + OFFSET, as a guided filter would give it. LIGHT is the
# airlight's luma and the tints are its (B - Y) / Y and (R - Y) / Y. LIFT raises the middle tones. CLARITY is only
# reported: the true transmission, which in a sky is far below the one that is safe to undo.
SLOPE, OFFSET, LIGHT, LIFT, COLOR_GAIN, TINT_BLUE, TINT_RED, CLARITY = range(8)
MAPS = 8

# The numbers. EVIDENCE is the log of the odds of haze. The airlight of the whole frame is only reported.
EVIDENCE, EXPOSURE, LEVEL, AIRLIGHT_LUMA, AIRLIGHT_BLUE, AIRLIGHT_RED = range(6)
NUMBERS = 6

LEAST_TRANSMISSION = 0.2
NEARLY_BLACK, NEARLY_WHITE = 0.03, 0.92  # From here the curve runs straight to black and to white, which stay put.
# How far the network's last layer, through tanh, can move each value.
SLOPE_REACH, LIFT_REACH, COLOR_REACH, TINT_REACH, EXPOSURE_REACH = 1.2, 0.9, 1.4, 0.3, 0.45
LIGHT_STEP = 0.15
