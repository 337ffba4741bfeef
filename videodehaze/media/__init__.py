"""Sources, sinks and the window: the only code that knows PyAV or a screen."""
