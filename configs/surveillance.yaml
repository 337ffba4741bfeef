# As much visibility as there is, from a fixed camera, in small files.

strength: 1.6 # Up to 2. Noise rises with it.
smoothing: 5 # Seconds. Passing cars and people barely move the estimate.
crf: 26 # Higher is smaller.
