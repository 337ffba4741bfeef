# A published method with some of its parameters changed, shown beside the input.
# `videodehaze config` lists every parameter.

method: gf # The dark channel prior, refined by a guided filter.
omega: 0.9 # The share of the haze that is removed.
t_min: 0.2 # The lowest transmission. A higher one means less noise in the sky.
airlight: [225, 228, 235] # Red, green, blue. Leave it out to have it estimated.
view: side-by-side
