// node:crypto takes several milliseconds to load, which a program that only makes plain calls need not pay.
let loaded: typeof import("node:crypto") | undefined;

function crypto(): typeof import("node:crypto") {
  loaded ??= process.getBuiltinModule("node:crypto");
  return loaded;
}

export function digest(data: string | Uint8Array, encoding: "hex" | "base64url"): string {
  return crypto().hash("sha256", data, encoding);
}

export function randomUUID(): string {
  return crypto().randomUUID();
}

/** A version 7 UUID. It starts with the time, so that new runs land on the same few pages of an index. */
export function timeOrderedUUID(): string {
  const time = Date.now().toString(16).padStart(12, "0");
  return `${time.slice(0, 8)}-${time.slice(8)}-7${randomUUID().slice(15)}`;
}
