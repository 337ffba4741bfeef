"""videodehaze live"""

from typing import Annotated, Any

import typer

from videodehaze.cli.messages import printable, say
from videodehaze.cli.options import with_settings
from videodehaze.cli.stopping import until_signalled
from videodehaze.errors import SettingsError
from videodehaze.settings import Settings


def _about_source(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Source")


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
            help="A file; an RTSP, RTMP or UDP URL; or - for Y4M on standard output. Repeat it for several.",
        ),
    ] = None,
    show: Annotated[bool, typer.Option("--show", help="Open the window even though there is an output.")] = False,
    no_window: Annotated[bool, typer.Option("--no-window", help="Open no window, even with no output.")] = False,
    duration: Annotated[
        str | None, typer.Option(metavar="SECONDS", help="Stop this long after the first frame.")
    ] = None,
    segment: Annotated[str | None, typer.Option(metavar="SECONDS", help="Begin a new file this often.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a recording that exists.")] = False,
    size: Annotated[str | None, _about_source("The frame size, such as 1280x720.", metavar="WxH")] = None,
    fps: Annotated[str | None, _about_source("Frames a second.", metavar="RATE")] = None,
    loop: Annotated[bool, _about_source("Play a file again when it ends.", "--loop")] = False,
    wait: Annotated[bool, _about_source("Keep trying a source that is down at the start.", "--wait")] = False,
    timeout: Annotated[str, _about_source("A connection that is silent this long is lost.", metavar="SECONDS")] = "10",
    transport: Annotated[str, _about_source("How RTSP carries the video.", metavar="tcp|udp")] = "tcp",
    list_cameras: Annotated[bool, _about_source("List this machine's cameras.", "--list-cameras")] = False,
) -> None:
    """Dehaze a camera or a stream to a window, a file or a server. The newest frame wins."""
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
        from videodehaze.live.outputs import Output, Target, check_targets
        from videodehaze.live.run import run_live
        from videodehaze.media.cameras.addresses import Capture, seconds
        from videodehaze.window.controls import Window

        capture = Capture.checked(sources[0], size=size, fps=fps, loop=loop, timeout=timeout, transport=transport)
        length, limit = seconds("segment", segment, 0.1), seconds("duration", duration, 0.01)
        targets = [Target.of(name) for name in outputs or ()]
        check_targets(targets, capture, settings, segment=length, may_exist=overwrite)
        sinks = [
            Output(each, settings, timeout=capture.timeout, segment=length, overwrite=overwrite) for each in targets
        ]
        window = Window(view) if view else None
        run_live(capture, settings, sinks, window=window, wait=wait, duration=limit, should_stop=signals.came)


def _list_cameras() -> None:
    from videodehaze.media.cameras.devices import list_cameras

    cameras = list_cameras()
    for camera in cameras:
        print(printable(f"{camera.number}  {camera.description}  ({camera.device})"))
    if not cameras:
        say("no camera was found")
