// For `module.register`, which runs this file on a thread of its own.
import { writeSync } from "node:fs";
import type { LoadHook } from "node:module";
import { rewriteLoaded } from "./rewrite.js";

export const load: LoadHook = async (url, context, next) => rewriteLoaded(url, await next(url, context), warn);

// What this thread gives to `process.emitWarning` is lost when the program ends soon after.
function warn(message: string): void {
  writeSync(2, `(node:${process.pid}) [REG_AUTO_PARSE] Warning: ${message}\n`);
}
