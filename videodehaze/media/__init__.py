"""Files, cameras and streams: the only code that knows PyAV. What all its parts share lies here."""
