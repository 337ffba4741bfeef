# A light touch, for landscapes whose distance should still look distant.
# videodehaze convert foggy.mp4 -o clear.mp4 --config configs/gentle.yaml

strength: 0.6 # 1 is normal.
smoothing: 3 # Seconds. A slow estimate suits a calm shot.
