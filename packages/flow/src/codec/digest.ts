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
