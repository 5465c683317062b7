// Requests to the public API, with the key if there is one.

const KEY = "stationfill-key";

export const key = () => sessionStorage.getItem(KEY);
export const setKey = (text) => sessionStorage.setItem(KEY, text);

/** A request that did not succeed. It has the fields of the problem document, if one came. */
export class Refusal extends Error {
  constructor(problem) {
    super(problem.detail);
    Object.assign(this, problem);
  }
}

/** `path` is relative to the page, so that the service can be mounted under any prefix. */
export async function request(path, options = {}) {
  const headers = key() ? { Authorization: `Bearer ${key()}` } : {};
  const response = await fetch(path, { ...options, headers }).catch((error) => {
    if (error.name === "AbortError") throw error;
    const files = options.body ? ", or a file has changed since you chose it" : "";
    throw new Refusal({ detail: `The service cannot be reached${files}.` });
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Refusal({
    detail: `The service answered ${response.status}.`,
    status: response.status,
    ...problem,
  });
}

export const requestJson = async (path, options) => (await request(path, options)).json();
