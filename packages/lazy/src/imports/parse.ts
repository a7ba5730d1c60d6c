import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";

export interface ImportParts {
  specifier: string;
  /** Empty when the string names no export. */
  exportPath: string[];
}

// The start of a specifier whose colon is not the separator. `http:get` and `c:Foo` are a package and an export.
const PREFIX = /^(?:(?:node|bun|npm|jsr|virtual|blob):|[a-z]:[\\/]|[a-z][a-z\d+.-]+:\/|data:[^,]*,)/i;
const PATH = /^(?:\.{1,2}(?:[\\/]|$)|[\\/])/;
const SEGMENT = /^(?:[$_\p{ID_Start}][$\p{ID_Continue}]*|\d+)$/u;

/** Splits `specifier:export.path`. */
export function parseImportString(text: string): ImportParts {
  if (typeof text !== "string") {
    throw new RegError("INVALID_IMPORT_STRING", `An import string must be a string, but got ${typeof text}.`);
  }
  const refuse = (reason: string): never => {
    throw new RegError(
      "INVALID_IMPORT_STRING",
      `${quote(text)} is not an import string: ${reason}. Write "specifier:export.path", or a specifier alone.`,
    );
  };
  const prefix = PREFIX.exec(text)?.[0] ?? "";
  const inline = prefix.endsWith(",");
  const located = PATH.test(text) || /[\\/,]$/.test(prefix);
  const colon = text.lastIndexOf(":");

  let specifier = text;
  let exportPath: string[] = [];
  if (colon >= prefix.length) {
    const tail = text.slice(colon + 1);
    const segments = tail.split(".");
    if (segments.every((segment) => SEGMENT.test(segment)) && !/^\d/.test(tail)) {
      specifier = text.slice(0, colon);
      exportPath = segments;
    } else if (!inline && !(located && /[\\/]/.test(tail))) {
      // Otherwise the colon belongs to a folder's name, a port or inline code.
      refuse(tail === "" ? "nothing follows the colon" : `${quote(tail)} is not the name of an export`);
    }
  }

  if (specifier === "" || specifier === prefix) refuse("it names no module");
  if (inline) return { specifier, exportPath };
  if (/\p{Cc}/u.test(specifier)) refuse("it holds a control character");
  if (located ? specifier !== specifier.trimEnd() : /\s/.test(specifier)) refuse("it holds a stray space");
  const name = located ? (specifier.split(/[\\/]/).at(-1) as string) : specifier.slice(prefix.length);
  if (name.includes(":")) refuse("it has a colon too many");
  return { specifier, exportPath };
}

/** The package that a specifier such as `@scope/name/sub` belongs to; undefined for a path, a URL or `#internal`. */
export function packageNameOf(specifier: string): string | undefined {
  if (PATH.test(specifier) || PREFIX.test(specifier) || specifier.startsWith("#")) return undefined;
  return specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/");
}
