"""What the pages of `serve` and `app` share: access, responses, the wipe, the controls and the style."""
