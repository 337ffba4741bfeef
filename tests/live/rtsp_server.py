"""An RTSP camera on loopback, at the path /cam. It runs under the system's Python, which has GStreamer's bindings.

Arguments: PORT WIDTH HEIGHT FPS tcp|udp|any FILE [USER PASSWORD]
FILE is a QuickTime file with H.264 or H.265, and either AAC or mu-law sound, or "" for a test pattern. A file's
parameter sets are sent in the SDP alone.
"""

import sys

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtsp", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer  # noqa: E402

port, width, height, fps, transport, file, *login = sys.argv[1:]
Gst.init(None)
# Load the plug-ins now, and not while the first client's timeout runs.
assert all(map(Gst.ElementFactory.make, ["videotestsrc", "x264enc", "rtph264pay", "rtpbin", "appsink", "udpsink"]))
server = GstRtspServer.RTSPServer(address="127.0.0.1", service=port)
factory = GstRtspServer.RTSPMediaFactory()
factory.set_launch(
    "( videotestsrc is-live=true pattern=ball background-color=0xffb0b4b8 "
    f"! video/x-raw,format=I420,width={width},height={height},framerate={fps}/1 "
    "! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=10 threads=1 "
    "! rtph264pay name=pay0 pt=96 config-interval=1 )"
)
if file:
    with open(file, "rb") as content:
        data = content.read()
    payload = "rtpmp4gpay pt=97" if b"mp4a" in data else "rtppcmupay pt=0"
    video = "rtph265pay" if b"hvcC" in data else "rtph264pay"
    factory.set_launch(
        f'( filesrc location="{file}" ! qtdemux name=tracks '
        f"tracks.video_0 ! queue ! {video} name=pay0 pt=96 config-interval=0 "
        f"tracks.audio_0 ! queue ! {payload} name=pay1 )"
    )
if transport != "any":
    factory.set_protocols(getattr(GstRtsp.RTSPLowerTrans, transport.upper()))
if login:
    token = GstRtspServer.RTSPToken()
    token.set_string("media.factory.role", "viewer")
    auth = GstRtspServer.RTSPAuth()
    auth.add_basic(GstRtspServer.RTSPAuth.make_basic(*login), token)
    server.set_auth(auth)
    permissions = GstRtspServer.RTSPPermissions()
    for right in ("access", "construct"):
        permissions.add_permission_for_role("viewer", f"media.factory.{right}", True)
    factory.set_permissions(permissions)
server.get_mount_points().add_factory("/cam", factory)
assert server.attach(None)
print("ready", flush=True)
GLib.MainLoop().run()
