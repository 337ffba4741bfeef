"""Convert one long video in pieces, which are made side by side and outlast an interruption."""


class Uncuttable(Exception):
    """The video must be converted in one piece. The message says why."""
