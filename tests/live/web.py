"""HTTP cameras on loopback."""

import http.server
import time

import cv2

from tests.live.helpers import foggy_image


def picture(extension=".jpg", shift=0, *options):
    return cv2.imencode(extension, foggy_image(shift=shift), options)[1].tobytes()


class Handler(http.server.SimpleHTTPRequestHandler):
    """Serves a folder, and at /mjpeg a camera of 10 frames a second. Any other camera is the server's `answer`."""

    def do_GET(self):
        self.server.requests.append(self.path)
        if self.server.answer:
            self.server.answer(self)
        elif self.path == "/mjpeg":
            jpeg = picture()
            self.stream(b"--next\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n" % (len(jpeg), jpeg))
        else:
            super().do_GET()

    def do_POST(self):
        self.server.requests.append((self.path, self.rfile.read(int(self.headers["Content-Length"]))))
        self.server.answer(self)

    def begin(self, kind, status=200, **headers):
        self.send_response(status)
        for name, value in {"Content-Type": kind, **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()

    def send(self, kind, body):
        self.begin(kind, Content_Length=len(body))
        self.wfile.write(body)

    def send_in_chunks(self, kind, body):
        self.begin(kind, Transfer_Encoding="chunked")
        for start in [*range(0, len(body), 3000), len(body)]:
            chunk = body[start : start + 3000]
            self.wfile.write(b"%x\r\n%b\r\n" % (len(chunk), chunk))

    def stream(self, part, interval=0.1):
        self.begin("multipart/x-mixed-replace; boundary=next")
        while True:
            self.wfile.write(part)
            time.sleep(interval)

    def log_message(self, *_):
        pass
