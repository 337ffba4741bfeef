"""One image as bytes and as pixels, its metadata, and the names of numbered images."""
