# A light touch, for landscapes whose distance should still look distant.
# videodehaze convert foggy.mp4 -o clear.mp4 --config configs/gentle.yaml

strength: 0.85 # 1 is normal.
keep_distance: 0.7 # The sky and the far hills keep most of their haze.
warmth: 0.15 # Takes some of the chill out of a misty day.
