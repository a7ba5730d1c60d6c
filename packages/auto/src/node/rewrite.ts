import type { LoadFnOutput } from "node:module";
import { fileURLToPath } from "node:url";
import { fileInScope } from "../files/scope.js";
import { insertKeepingMap } from "../files/source-map.js";
import { mayNeedHooks } from "../transform/insertions.js";
import { instrument } from "../transform/instrument.js";

type Warn = (message: string) => void;

// A CommonJS file can pass both the load hook and `_compile`.
const warned = new Set<string>();

/** The code of a module with the hook calls added, or the same code. */
export function rewrite(code: string, id: string, warn: Warn): string {
  const file = mayNeedHooks(code) ? fileInScope(id) : undefined;
  if (file === undefined) return code;
  const warnOnce: Warn = (message) => {
    if (!warned.has(message)) warn(message);
    warned.add(message);
  };
  const insertions = instrument(code, { file, module: file, warn: warnOnce });
  return insertions.length === 0 ? code : insertKeepingMap(code, file, insertions);
}

/** The same for the result of a load hook. CommonJS may come with no source, and then goes through `_compile`. */
export function rewriteLoaded(url: string, loaded: LoadFnOutput, warn: Warn): LoadFnOutput {
  const { source } = loaded;
  if (!source || !url.startsWith("file:")) return loaded;
  const file = fileInScope(fileURLToPath(url));
  if (file === undefined) return loaded;
  const code = typeof source === "string" ? source : new TextDecoder().decode(source);
  const rewritten = rewrite(code, file, warn);
  return rewritten === code ? loaded : { ...loaded, source: rewritten };
}
