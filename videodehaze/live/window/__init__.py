"""The window of `videodehaze live`.

Its process, `viewer`, never loads av, whose libraries make OpenCV hang when it opens a window.
"""
