"""Image filters: arrays in, arrays out."""
