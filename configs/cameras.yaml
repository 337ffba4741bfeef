# videodehaze serve configs/cameras.yaml, then open http://127.0.0.1:8080/
# or play rtsp://127.0.0.1:8554/foggy
# These cameras are the sample videos, played in a loop. docs/serve.md lists every key.
defaults:
  passthrough: true  # While a camera is clear, its own video is passed on, and nothing is encoded.
cameras:
  foggy:
    source: ../sample_videos/foggy.mp4
  clear:
    source: ../sample_videos/clear.mp4

  # gate:
  #   source: rtsp://viewer:${GATE_PASSWORD}@camera.example/stream
  #   strength: 1.2
  #   outputs: ["%F/gate.mp4"]
  #   segment: 10:00
  #   keep_for: 7d
