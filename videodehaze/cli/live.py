"""videodehaze live"""

import sys
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from videodehaze.cli.messages import printable, say, show_status
from videodehaze.cli.options import with_settings
from videodehaze.cli.stopping import until_signalled
from videodehaze.errors import SettingsError
from videodehaze.settings import Settings
from videodehaze.settings.model import OUTPUT

if TYPE_CHECKING:
    from videodehaze.live.status import Status


def _in_group(group: str, text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=group)


_about_source, _about_output = partial(_in_group, "Source"), partial(_in_group, OUTPUT)


@with_settings()
def live(
    context: typer.Context,
    settings: Settings,
    # A list, because the parser's own complaint about a second one would quote it, password and all.
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SOURCE",
            help="A camera such as 0 or /dev/video0; an RTSP, RTMP, UDP or HTTP URL; or a file at its own pace.",
        ),
    ] = None,
    outputs: Annotated[
        list[str] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUTPUT",
            help="A file; an RTSP, RTMP or UDP URL; virtual for a virtual camera; or - for Y4M on standard "
            "output. Repeat it for several.",
        ),
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="Stop after this long: seconds, or HOURS:MINUTES:SECONDS.")
    ] = None,
    size: Annotated[str | None, _about_source("The frame size, such as 1280x720.", metavar="WxH")] = None,
    fps: Annotated[
        str | None, _about_source("Frames a second; for a snapshot URL, 5 unless given.", metavar="RATE")
    ] = None,
    loop: Annotated[bool, _about_source("Play a file again when it ends.", "--loop")] = False,
    wait: Annotated[bool, _about_source("Keep trying a source that is down at the start.", "--wait")] = False,
    timeout: Annotated[str, _about_source("A connection that is silent this long is lost.", metavar="TIME")] = "10",
    transport: Annotated[str, _about_source("What an RTSP camera is asked for first.", metavar="tcp|udp")] = "tcp",
    no_sound: Annotated[bool, _about_source("Leave the sound out.", "--no-sound")] = False,
    list_cameras: Annotated[bool, _about_source("List this machine's cameras.", "--list-cameras")] = False,
    segment: Annotated[str | None, _about_output("Begin a new file this often.", metavar="TIME")] = None,
    keep_for: Annotated[
        str | None, _about_output("Delete segments older than this, such as 7d.", metavar="AGE")
    ] = None,
    keep_size: Annotated[
        str | None, _about_output("Delete the oldest beyond this, such as 50GB.", metavar="SIZE")
    ] = None,
    bitrate: Annotated[str | None, _about_output("Bits a second, such as 2M or 800k.", metavar="RATE")] = None,
    passthrough: Annotated[
        bool, _about_output("While no haze is found, copy the source's video and encode nothing.", "--passthrough")
    ] = False,
    overwrite: Annotated[bool, _about_output("Replace a recording that exists.", "--overwrite")] = False,
    show: Annotated[bool, _about_output("Open the window even though there is an output.", "--show")] = False,
    no_window: Annotated[bool, _about_output("Open no window, even with no output.", "--no-window")] = False,
) -> None:
    """Dehaze a camera or a stream to a window, a file or a server. The newest frame wins.

    videodehaze live 0                          # The first webcam, in a window.
    videodehaze live 0 -o virtual               # The same, as a camera for video calls.
    videodehaze live foggy.mp4 --loop
    videodehaze live rtsp://camera.example/stream -o gate.mp4 --segment 10:00
    """
    if list_cameras:
        return _list_cameras()
    if not sources or len(sources) > 1:
        raise SettingsError("give one SOURCE: a camera such as 0, a URL or a file; each output needs its own -o")
    if show and no_window:
        raise SettingsError("--show and --no-window contradict each other")
    view = None
    if show or not (outputs or no_window):
        view = settings.view if context.params.get("view") or settings.view != "result" else "split"

    with until_signalled() as signals:
        from videodehaze.live.outputs import Output, Target, bit_rate_of, check_targets, retention_of
        from videodehaze.live.run import run_live
        from videodehaze.live.window.controls import Window
        from videodehaze.media.capture.addresses import Capture, seconds

        capture = Capture.checked(
            sources[0],
            size=size,
            fps=fps,
            loop=loop,
            timeout=timeout,
            transport=transport,
            sound=not no_sound,
            passthrough=passthrough,
        )
        length, limit = seconds("segment", segment, 0.1), seconds("duration", duration, 0.01)
        targets = [Target.of(name) for name in outputs or ()]
        check_targets(targets, capture, settings, segment=length, may_exist=overwrite)
        bit_rate, retention = bit_rate_of(bitrate, settings), retention_of(keep_for, keep_size, length)
        sinks = [
            Output(
                each,
                settings,
                timeout=capture.timeout,
                segment=length,
                overwrite=overwrite,
                bit_rate=bit_rate,
                retention=retention,
            )
            for each in targets
        ]
        window = Window(view) if view else None
        try:
            run_live(
                capture,
                settings,
                sinks,
                window=window,
                wait=wait,
                duration=limit,
                bit_rate=bit_rate,
                should_stop=signals.came,
                report=_show_status if sys.stderr.isatty() else None,
            )
        finally:
            show_status("")


def _show_status(status: "Status") -> None:
    if status.haze_level is None:
        now = ": ".join(filter(None, [status.state, status.problem]))
    else:
        now = f"{status.fps:.1f} fps, delay {1000 * (status.delay or 0):.0f} ms, haze {status.haze_level:.2f}"
        now += ", passing through" * (status.passthrough == "passing")
    show_status(f"{status.frames} frames, {status.dropped} dropped, {now}")


def _list_cameras() -> None:
    from videodehaze.media.capture.devices import list_cameras

    cameras = list_cameras()
    for camera in cameras:
        print(printable(f"{camera.number}  {camera.description}  ({camera.device})"))
    if not cameras:
        say("no camera was found that this user may open")
