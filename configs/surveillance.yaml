# As much visibility as there is, from a fixed camera, in small files.

strength: 2 # The most. Noise rises with it.
denoise: 1 # Noise hides detail, and costs more bytes than the scene does.
brightness: 0.7 # In stops. Shows what would be lost in the shadows.
saturation: 0.9 # Strong dehazing also strengthens coloured noise.
crf: 29 # Higher is smaller.
