"""Run one live source. This file imports nothing, since the window's process must not load PyAV."""
