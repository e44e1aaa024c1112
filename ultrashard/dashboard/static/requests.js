// Asks the master. A refusal is thrown as an Error, with a statement's fault and place if it has any.

const TIMEOUT_MS = 30_000;
const MAX_BODY_BYTES = 2 ** 15; // the server hangs up on a longer one

export function encoded(parameters) {
  return new URLSearchParams(Object.entries(parameters).filter(([, value]) => value !== null));
}

export function ask(path, parameters) {
  return fetched(`${path}?${encoded(parameters)}`, { signal: AbortSignal.timeout(TIMEOUT_MS) });
}

// Aborting closes the connection, and that stops the statement.
export async function query(question, signal) {
  const body = new TextEncoder().encode(JSON.stringify(question));
  if (body.length > MAX_BODY_BYTES) {
    throw new Error(`a statement and its parameters can have ${MAX_BODY_BYTES / 1024} KiB`);
  }
  const headers = { "Content-Type": "application/json" };
  return fetched("api/query", { method: "POST", headers, body, signal });
}

async function fetched(target, options) {
  // Built from the origin, because `fetch` refuses a base URL that carries a password.
  const response = await fetch(new URL(target, location.origin + location.pathname), options);
  if (response.ok) return response.json();
  if (response.headers.get("Content-Type") === "application/json") {
    throw Object.assign(new Error(), await response.json());
  }
  throw new Error((await response.text()).trim() || response.statusText);
}
