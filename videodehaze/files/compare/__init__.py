"""Run methods side by side, score them and write reports."""
