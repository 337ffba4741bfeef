"""Convert one long video in pieces, which are made side by side and outlast an interruption."""
