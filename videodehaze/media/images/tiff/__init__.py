"""TIFF, of which Pillow reads only some layouts rightly, and writes no 16-bit colour."""
