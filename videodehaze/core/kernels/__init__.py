"""The only code that touches every pixel of a frame.

Inner loops index whole rows from zero and hold nothing but float32 and narrow integers, so that they vectorise.
"""
