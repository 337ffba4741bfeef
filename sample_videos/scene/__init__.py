"""A village on a country road, built from millions of tiny flat-coloured triangles.

Units are metres: x runs to the right, y up and z away from the camera. Colours are linear RGB.
"""
