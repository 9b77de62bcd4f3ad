// Calls to the node, the admin token, and polling. URLs are relative, for a proxy's sake.

const KEY = "datex-token";
const EVERY_MS = 2000;

let tokenWanted = null;
let skew = 0;
let hooks;

/** `askForToken(why)` is called on a 401, with the key of a text if a token was refused, and `changed()` when a poll fails or recovers. */
export const connect = (given) => (hooks = given);

export const hasToken = () => sessionStorage.getItem(KEY) !== null;
export const forgetToken = () => sessionStorage.removeItem(KEY);

export function presentToken(token) {
  sessionStorage.setItem(KEY, token);
  tokenWanted?.resolve();
  tokenWanted = null;
}

/** By the node's clock, so that a wrong one here gives no wrong ages. */
export const elapsed = (time) => Date.now() + skew - Date.parse(time);

/** `status` is 0 if the node gave no answer at all. */
export class ApiError extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

async function send(path, { method = "GET", tag, seconds = 8 }) {
  for (;;) {
    await tokenWanted?.promise;
    const token = sessionStorage.getItem(KEY);
    const headers = tag ? { "If-None-Match": tag } : {};
    // A header holds bytes, and the node reads them as UTF-8.
    if (token) headers.Authorization = `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}`;
    const signal = AbortSignal.timeout(seconds * 1000);
    const response = await fetch(`api/v1/${path}`, { method, headers, signal, cache: "no-store" });
    // A token that may not read is of no use here.
    const unfit = method === "GET" && response.status === 403 && response.headers.has("WWW-Authenticate");
    if (response.status !== 401 && !unfit) return response;
    if (!tokenWanted && token === sessionStorage.getItem(KEY)) {
      forgetToken();
      tokenWanted = {};
      tokenWanted.promise = new Promise((resolve) => (tokenWanted.resolve = resolve));
      hooks.askForToken(token !== null && (unfit ? "token.unfit" : "token.refused"));
    }
  }
}

/** Gives `{data, tag}`, with no data if `options.tag` still holds. */
export async function call(path, options = {}) {
  let response, data;
  try {
    response = await send(path, options);
    if (response.status === 200) data = await response.json();
  } catch (error) {
    throw new ApiError(0, error.message);
  }
  if (response.status >= 400) {
    const problem = await response.json().catch(() => ({}));
    throw new ApiError(response.status, problem.detail ?? `HTTP ${response.status}`);
  }
  // The header has whole seconds, so a small difference means nothing.
  const ahead = Date.parse(response.headers.get("Date")) - Date.now();
  skew = Math.abs(ahead) > 5000 ? ahead : 0;
  return { data, tag: response.headers.get("ETag") };
}

/** Keeps asking for `path()`, unless that is null. Each poll runs alone, so none delays another. */
export class Poll {
  error = null;
  answeredAt = null;
  #tag = null;
  #round = 0;
  #timer;

  /** `seconds` is how long an answer may take. */
  constructor(path, take, { seconds, everyMs = EVERY_MS } = {}) {
    Object.assign(this, { path, take, seconds, everyMs });
  }

  /** Asks now. An answer still on its way is then out of date, and is dropped. With `anew`, an unchanged answer is taken too. */
  async refresh({ anew = false } = {}) {
    if (anew) this.#tag = null;
    clearTimeout(this.#timer);
    const round = ++this.#round;
    const path = this.path();
    const before = this.error;
    try {
      const answer = path && (await call(path, { tag: this.#tag, seconds: this.seconds }));
      if (round !== this.#round) return;
      [this.error, this.answeredAt] = [null, Date.now()];
      if (answer?.data) this.take(answer.data);
      // `take` may have asked again.
      if (round !== this.#round) return;
      this.#tag = answer?.tag;
    } catch (error) {
      if (round !== this.#round) return;
      this.error = error;
      if (!(error instanceof ApiError)) reportError(error);
    }
    this.#timer = setTimeout(() => this.refresh(), this.error ? EVERY_MS : this.everyMs);
    if (before || this.error) hooks.changed();
  }
}
