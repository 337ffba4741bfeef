"""The only code that touches every pixel of a frame.

Inner loops index whole rows from zero and hold nothing but float32 and 32-bit integers, so that they vectorise.
"""
