"""Find the hazy stretches of one file, without restoring or encoding anything."""
