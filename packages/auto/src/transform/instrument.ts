import { readText } from "../files/read-text.js";
import { readSourceMap } from "../files/source-map.js";
import { type FoundClass, findClasses } from "./find-classes.js";
import { type Insertion, planInsertions } from "./insertions.js";
import { isTypeScript } from "./parse.js";
import { restoreFacts } from "./restore-facts.js";

export interface Target {
  /** The absolute path. */
  file: string;
  /** What core calls the module. */
  module: string;
  warn(message: string): void;
}

/** What to add to a file's code, which another tool may have compiled already. Nothing, if it cannot be parsed. */
export function instrument(code: string, { file, module, warn }: Target): Insertion[] {
  try {
    const { classes, end } = findClasses(code, file);
    if (classes.length === 0) return [];
    return planInsertions(code, { classes: asWritten(classes, code, file), end }, module);
  } catch (error) {
    const reason = (error as Error).message;
    warn(printable(`@reg/auto could not parse ${file}: ${reason}. Its classes register only if they have @register.`));
    return [];
  }
}

/** Compiling loses `abstract` and can change names and nesting, so these come from the best record that is left. */
function asWritten(classes: FoundClass[], code: string, file: string): FoundClass[] {
  const source = isTypeScript(file) ? { file, text: readText(file) } : mappedSource(code, file);
  if (source?.text === code) return classes;
  if (source?.text !== undefined) {
    try {
      return restoreFacts(classes, findClasses(source.text, source.file).classes);
    } catch {
      // The compiled code is what runs, and it did parse.
    }
  }
  const types = isTypeScript(file) ? undefined : readText(file.replace(/\.([cm]?)jsx?$/, ".d.$1ts"));
  const declared = types?.matchAll(/^(?:export |default |declare )*abstract class ([^\s<{]+)/gm) ?? [];
  const abstracts = new Set<string | undefined>(Array.from(declared, ([, name]) => name));
  // No key is better than a key that changes with each build.
  const minified = code.length / code.split("\n").length > 250;
  return classes.map((found) => ({
    ...found,
    name: minified && found.name !== undefined && found.name.length <= 2 ? undefined : found.name,
    abstract: found.abstract || abstracts.has(found.name),
  }));
}

/** The one TypeScript file that this JavaScript was compiled from, if its source map says. */
function mappedSource(code: string, file: string): { file: string; text: string | undefined } | undefined {
  const map = readSourceMap(code, file)?.map;
  const url = map?.sources.length === 1 ? map.sources[0] : undefined;
  if (!url || !isTypeScript(url)) return undefined;
  return { file: url, text: map?.sourcesContent?.[0] ?? readText(new URL(url)) };
}

function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
