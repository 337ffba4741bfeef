"""What HTTP and RTSP share: how viewers are treated, and the words for where a port listens or why it cannot."""

import asyncio
import socket

STALL_SECONDS = 30.0  # A viewer that takes nothing for this long is cut off.
_SEND_BUFFER = 256 * 1024


def limit_send_buffer(link: asyncio.BaseTransport) -> None:
    """Left to grow, the kernel's buffer would keep a slow viewer many seconds behind."""
    link.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)


def is_ffmpeg(user_agent: str) -> bool:
    """OpenCV and motion read through it too."""
    return user_agent.startswith("Lavf")
