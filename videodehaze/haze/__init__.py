"""Estimating haze on a thumbnail and removing it from the full frame."""
