"""A live source rightly drops frames while the machine stalls. Tests of what happens to every frame turn that off."""

from importlib import import_module

_LIMITS = {
    "live.passthrough": ("_PATIENCE", "_PATIENCE_IN_OVERLOAD", "_TOO_LATE_TO_DECODE"),
    "media.capture.timing": ("_LATE", "_TOO_LATE", "_DRIFT", "_STARVED"),
    "server.broadcast": ("_BACKLOG_SECONDS",),
}
NEVER_DROP = "from tests.live.patience import never_drop; never_drop()"


def never_drop(replace=setattr):
    for module, names in _LIMITS.items():
        for name in names:
            replace(import_module(f"videodehaze.{module}"), name, 1e9)
    channel = import_module("videodehaze.engine.pipeline").Channel
    replace(channel, "__init__", lambda self, size, lossy, real=channel.__init__: real(self, size, lossy=False))
