"""Files, cameras and streams: the only code that knows PyAV. What all its parts share lies here."""

import gc
import os

# A closed decoder or filter graph is a cycle, whose threads live until it is collected. A forked child inherits the
# cycle without the threads, and would wait for them for ever if it collected it.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=gc.freeze)
