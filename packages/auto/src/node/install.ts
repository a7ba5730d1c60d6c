import Module, { type LoadFnOutput } from "node:module";
import { rewrite, rewriteLoaded } from "./rewrite.js";

/** What Node 20's types leave out. */
interface Internals {
  registerHooks(hooks: {
    load(url: string, context: object, next: (url: string, context: object) => LoadFnOutput): LoadFnOutput;
  }): void;
  prototype: { _compile(code: string, file: string, ...rest: unknown[]): unknown };
}

const INSTALLED = Symbol.for("reg.auto.installed");

/** Hooks into the loading of every later module, once however many copies of this package there are. */
export function install(): void {
  if (INSTALLED in globalThis) return;
  Object.defineProperty(globalThis, INSTALLED, { value: true });
  const internals = Module as unknown as Internals;

  if (hasSoundSyncHooks(process.versions.node)) {
    internals.registerHooks({ load: (url, context, next) => rewriteLoaded(url, next(url, context), warn) });
  } else Module.register("./thread-hooks.js", import.meta.url);

  // `require` passes no hook on older Nodes, nor on any Node for a file that tsx compiles.
  const compile = internals.prototype._compile;
  internals.prototype._compile = function (code, file, ...rest) {
    return compile.call(this, typeof code === "string" ? rewrite(code, file, warn) : code, file, ...rest);
  };
}

/** Earlier versions have `registerHooks` too, but it fails beside the threaded hooks of other loaders. */
export function hasSoundSyncHooks(version: string): boolean {
  const [major = 0, minor = 0, patch = 0] = version.split(".").map((part) => Number.parseInt(part, 10));
  const atLeast = (needed: number, fix: number): boolean => minor > needed || (minor === needed && patch >= fix);
  if (major === 22) return atLeast(22, 3);
  if (major === 24) return atLeast(11, 1);
  return major === 25 ? atLeast(1, 0) : major > 25;
}

function warn(message: string): void {
  process.emitWarning(message, { code: "REG_AUTO_PARSE" });
}
