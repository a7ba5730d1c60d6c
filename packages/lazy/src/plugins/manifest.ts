import { RegError } from "@reg/core";
import { quote, suggest } from "@reg/core/internal";
import { codeOf, messageOf } from "../imports/import-error.js";
import { ImportString } from "../imports/import-string.js";
import { packageNameOf } from "../imports/parse.js";
import { builtin } from "../node/builtin.js";

const SLIP = /\/[/*](?<=(?:^|\s)..)|\](?<=,\s*\])|^<{7}/m;

export type Manifest = Record<string, unknown>;

export interface Declaration {
  registry: string;
  key: string;
  source: ImportString;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The package.json in `folder`, or undefined if there is none. It is read from disk, so `exports` cannot hide it. */
export function readManifest(folder: string): Manifest | undefined {
  const file = `${folder}${builtin("node:path").sep}package.json`;
  let text: string;
  try {
    text = builtin("node:fs").readFileSync(file, "utf8");
  } catch (cause) {
    if (codeOf(cause) === "ENOENT" || codeOf(cause) === "ENOTDIR") return undefined;
    throw new RegError("INVALID_MANIFEST", `${file} cannot be read: ${messageOf(cause)}`, { cause });
  }
  if (text.charCodeAt(0) === 0xfeff) text = text.slice(1);
  let manifest: unknown;
  try {
    manifest = JSON.parse(text);
  } catch (cause) {
    throw new RegError("INVALID_MANIFEST", `${file} ${whyNotJson(text, cause)}`, { cause });
  }
  if (!isRecord(manifest)) throw new RegError("INVALID_MANIFEST", `${file} must hold a JSON object.`);
  return manifest;
}

/** Node cannot load a package with such a manifest either, so these are explained rather than accepted. */
function whyNotJson(text: string, error: unknown): string {
  if (text.trim() === "") return "is empty.";
  if (text.slice(0, 8).includes("\0")) return "is saved as UTF-16 or UTF-32, which Node cannot read. Save it as UTF-8.";
  if (text.includes("\ufffd")) return "is not valid JSON, and has bytes that are not UTF-8. Save it as UTF-8.";
  // V8 gives no position for an unexpected token, so then the usual slips are looked for.
  const position = /at position (\d+)/.exec(messageOf(error))?.[1] ?? SLIP.exec(text)?.index;
  if (position === undefined) return `is not valid JSON: ${quote(messageOf(error))}.`;
  const before = text.slice(0, Number(position));
  const next = text.slice(before.length, before.length + 7);
  const lines = before.split(/\r\n?|\n/);
  const where = `at line ${lines.length}, column ${(lines.at(-1) as string).length + 1}`;
  if (/^\/[/*]/.test(next)) return `has a comment ${where}, which Node and npm do not allow.`;
  if (next === "<<<<<<<") return `has an unresolved merge conflict ${where}.`;
  if (/^[}\]]/.test(next) && before.trimEnd().endsWith(",")) {
    return `has a trailing comma before the bracket ${where}, which Node and npm do not allow.`;
  }
  return `is not valid JSON ${where}: ${quote(messageOf(error).replace(/ (in JSON )?at position.*/s, ""))}.`;
}

/**
 * The entries under the manifest's `reg` field, and what is wrong with the rest: one bad entry costs only itself.
 * `reachedFrom` is a folder from which the package can be imported by its name.
 */
export function readDeclarations(
  manifest: Manifest,
  folder: string,
  reachedFrom: string = folder,
): { declarations: Declaration[]; errors: RegError[] } {
  const declarations: Declaration[] = [];
  const errors: RegError[] = [];
  const file = builtin("node:path").join(folder, "package.json");
  const report = (reason: string, options?: ErrorOptions) => {
    errors.push(new RegError("INVALID_MANIFEST", `${file}: ${reason}`, options));
  };
  const fields = (value: unknown, where: string, example: string): [string, unknown][] => {
    if (isRecord(value)) return Object.entries(value);
    report(`${where} must be an object such as ${example}.`);
    return [];
  };

  for (const [field, entries] of fields(manifest.reg, '"reg"', '{ "entries": { "models": { … } } }')) {
    if (field !== "entries") {
      report(`"reg" has no field ${quote(field)}. ${suggest(field, ["entries"], "fields")}`);
      continue;
    }
    for (const [registry, keys] of fields(entries, '"reg.entries"', '{ "models": { … } }')) {
      for (const [key, text] of fields(keys, quote(`reg.entries.${registry}`), '{ "bert": "./bert.js:BertModel" }')) {
        try {
          checkName(registry);
          checkName(key);
          let source = new ImportString(text as string, { from: folder });
          checkInside(source.specifier);
          // A package without `exports` cannot import itself by name, and a linked one is not in a node_modules.
          if (packageNameOf(source.specifier) === manifest.name && manifest.name && manifest.exports === undefined) {
            source = new ImportString(source.text, { from: reachedFrom });
          }
          declarations.push({ registry, key, source });
        } catch (cause) {
          report(`${quote(`reg.entries.${registry}.${key}`)} is ignored. ${messageOf(cause)}`, { cause });
        }
      }
    }
  }
  return { declarations, errors };
}

function checkName(name: string): void {
  if (name.includes("\ufffd")) throw new Error("The name has bytes that are not UTF-8. Save the file as UTF-8.");
  if (name === "" || name !== name.trim() || /\p{Cc}/u.test(name)) {
    throw new Error("A name cannot be empty, start or end with a space, or hold a control character.");
  }
}

function checkInside(specifier: string): void {
  if (specifier.includes("\ufffd")) throw new Error("The path has bytes that are not UTF-8. Save the file as UTF-8.");
  // Specifiers are URLs, in which a backslash is a slash and %2e is a dot.
  const segments = (specifier.split(/[?#]/, 1)[0] as string).replace(/%2e/gi, ".").split(/[\\/]/);
  const name = packageNameOf(specifier);
  const relative = segments[0] === "." || segments[0] === "..";
  if (name === undefined && !relative && !/^(?:#|node:)/.test(specifier)) {
    throw new Error(`${quote(specifier)} is outside the package. Use a path that starts with "./", or a package name.`);
  }
  let depth = name === undefined ? 0 : -name.split("/").length;
  for (const segment of segments) {
    if (segment === ".." && --depth < 0) throw new Error(`${quote(specifier)} leaves the package.`);
    if (segment !== ".." && segment !== "." && segment !== "") depth++;
  }
}
