"""`videodehaze app`: opened files, their previews, the queue of exports, a camera, and the page for them all."""
