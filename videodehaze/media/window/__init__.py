"""The window. Its process never loads av, whose libraries make OpenCV hang when it opens a window."""
