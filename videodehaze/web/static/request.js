// Without the user and password that the page may have been opened with: fetch refuses those.
export const urlOf = (path) => new URL(path, location.origin + location.pathname);

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

const PATIENCE = 8000; // Milliseconds.

/** Headers that go with every request. */
export const commonHeaders = { "X-Requested-With": "page" };

/** `status` is 0 if there was no answer. */
export class RequestError extends Error {
  constructor(status, reason) {
    super(reason ?? (status ? `the server answered ${status}` : "the server cannot be reached"));
    this.status = status;
  }
}

export async function request(path, { isSlow = false, ...options } = {}) {
  const headers = { ...commonHeaders, ...options.headers };
  const signal = options.signal ?? (isSlow ? null : AbortSignal.timeout(PATIENCE));
  const response = await fetch(urlOf(path), { ...options, headers, signal }).catch(() => null);
  if (response?.ok) return response;
  if (signal?.aborted) throw new RequestError(0, "the server did not answer in time");
  throw new RequestError(response?.status ?? 0, (await response?.json().catch(() => null))?.error);
}

export const getJson = async (path, options) => (await request(path, options)).json();

export async function sendJson(method, path, content, { isSlow = true } = {}) {
  const options = { method, body: JSON.stringify(content), headers: { "Content-Type": "application/json" }, isSlow };
  return (await request(path, options)).json();
}

/** Splits a message into its JSON header and the bytes after it. The first four bytes are the header's length. */
export function unpack(data) {
  const end = 4 + new DataView(data).getUint32(0);
  return [JSON.parse(new TextDecoder().decode(data.slice(4, end))), new Uint8Array(data, end)];
}
