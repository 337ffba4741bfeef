"""Take decoded pictures through a dehazer, for every command alike."""
