import { request, sleep, unpack, urlOf } from "./request.js";

/**
 * The WebSocket to the app, which is opened again whenever it breaks. It passes on each part of the news, and each
 * message with pictures, to the listeners of its name. "connection" tells one of online, stopped and replaced.
 */
export class Link {
  #socket = null;
  #listeners = {};
  #drawing = Promise.resolve();

  on(name, listener) {
    (this.#listeners[name] ??= []).push(listener);
  }

  send(message) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  async connect() {
    for (;;) {
      await this.#listenUntilClosed();
      this.#tell("connection", "stopped");
      for (let status = 0; status !== 200;) {
        await sleep(1000);
        ({ status } = await request("page/icon.svg").catch((error) => error));
        if (status === 403) return this.#tell("connection", "replaced"); // Another run has this port, and its own secret.
      }
    }
  }

  #tell(name, ...content) {
    for (const listener of this.#listeners[name] ?? []) listener(...content);
  }

  #listenUntilClosed() {
    const socket = (this.#socket = new WebSocket(urlOf("link").href.replace("http", "ws")));
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.#tell("connection", "online");
    socket.onmessage = ({ data }) => {
      if (typeof data === "string") Object.entries(JSON.parse(data)).forEach((part) => this.#tell(...part));
      else this.#receivePictures(socket, ...unpack(data));
    };
    return new Promise((resolve) => (socket.onclose = resolve));
  }

  /** Messages are decoded side by side, and drawn in order. */
  #receivePictures(socket, header, bytes) {
    let offset = 0;
    const decoding = Object.entries(header.images).map(async ([name, length]) => {
      const image = new Blob([bytes.subarray(offset, (offset += length))]);
      return [name, await createImageBitmap(image)];
    });
    this.#drawing = this.#drawing
      .then(() => Promise.all(decoding))
      .then((bitmaps) => {
        this.#tell(header.kind, header, Object.fromEntries(bitmaps));
        for (const [, bitmap] of bitmaps) bitmap.close();
      })
      .catch(reportError)
      .finally(() => header.kind === "frame" && socket.readyState === WebSocket.OPEN && socket.send("drawn"));
  }
}
