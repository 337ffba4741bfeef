"""What all routes share: finding the camera, and refusing in JSON."""

import json
from typing import Any

from aiohttp import web

from videodehaze.server.access import Access
from videodehaze.server.camera import Camera
from videodehaze.server.roster import Roster

ROSTER = web.AppKey("roster", Roster)
ACCESS = web.AppKey("access", Access)


def refusal(kind: type[web.HTTPException], message: str, **details: Any) -> web.HTTPException:
    return kind(text=json.dumps({"error": message}), content_type="application/json", **details)


def camera_of(request: web.Request) -> Camera:
    camera = request.app[ROSTER].cameras.get(request.match_info["name"])
    if camera is None:
        raise refusal(web.HTTPNotFound, "no such camera")
    return camera
