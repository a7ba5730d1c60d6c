import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { builtin } from "./builtin.js";

/** A file or a folder, as a path or a `file:` URL. Usually `import.meta.url`. */
export type Location = string | { readonly href: string };

export function checkLocation(owner: string, from: unknown): void {
  if (from === undefined || (typeof from === "string" && from !== "") || from instanceof URL) return;
  throw new RegError("INVALID_OPTION", `${owner}: "from" must be a path or a URL, such as import.meta.url.`);
}

export function locationText(from: Location | undefined): string | undefined {
  return typeof from === "object" ? from.href : from;
}

/** The real folder that `from` is, or is in. Links are followed because Node resolves from a module's real path. */
export function folderOf(from: Location | undefined): string {
  const fs = builtin("node:fs");
  const path = builtin("node:path");
  const text = locationText(from) ?? process.cwd();
  if (/^(?!file:)[a-z][a-z\d+.-]+:\/\//i.test(text)) {
    throw new RegError("INVALID_OPTION", `"from" must be a path or a file: URL, but is ${quote(text)}.`);
  }
  const given = /^file:/i.test(text) ? builtin("node:url").fileURLToPath(text) : text;
  if (!fs.existsSync(given)) return path.resolve(/[\\/]$/.test(given) ? given : path.dirname(given));
  const real = fs.realpathSync(given);
  return fs.statSync(real).isDirectory() ? real : path.dirname(real);
}

export function folderUrl(folder: string): URL {
  return builtin("node:url").pathToFileURL(folder + builtin("node:path").sep);
}

/** `folder`, then each folder above it. */
export function* upwards(folder: string): Generator<string> {
  const { dirname } = builtin("node:path");
  for (let current = folder; ; current = dirname(current)) {
    yield current;
    if (dirname(current) === current) return;
  }
}

/** The script that Node was started with. Under `node -e`, the same place holds an argument of the user's. */
export function entryScript(): string | undefined {
  const script = process.argv[1];
  return script && builtin("node:path").isAbsolute(script) ? script : undefined;
}
