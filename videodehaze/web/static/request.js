// Without the user and password that the page may have been opened with: fetch refuses those.
export const urlOf = (path) => new URL(path, location.origin + location.pathname);

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export async function request(path, options = { signal: AbortSignal.timeout(8000) }) {
  const response = await fetch(urlOf(path), options);
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({}));
  throw new Error(refusal.error ?? `The server answered ${response.status}`);
}

export const getJson = async (path) => (await request(path)).json();
