"""Rebuilds the weights of `auto`. docs/training.md says how."""
