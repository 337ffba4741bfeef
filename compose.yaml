# videodehaze in front of Frigate. docs/serve.md says how to set it up.
services:
  videodehaze:
    build: .
    restart: unless-stopped
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 20s  # Recordings are finished first.
    env_file: deploy/videodehaze.env  # The tokens, and the cameras' passwords.
    ports: ["8080:8080"]  # The page. Frigate reaches RTSP inside the project's network.
    tmpfs: [/tmp]
    volumes:
      - ./deploy/videodehaze:/config:ro  # The folder, since an editor replaces the file.
      - videodehaze-data:/data

  frigate:
    image: ghcr.io/blakeblackshear/frigate:stable
    restart: unless-stopped
    depends_on:
      videodehaze: { condition: service_healthy }
    shm_size: 512mb
    ports: ["8971:8971"]
    volumes:
      - ./deploy/frigate:/config
      - frigate-media:/media/frigate

volumes:
  videodehaze-data:
  frigate-media:
