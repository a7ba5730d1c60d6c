import { RegError } from "@reg/core";

interface Builtins {
  "node:fs": typeof import("node:fs");
  "node:module": typeof import("node:module");
  "node:path": typeof import("node:path");
  "node:url": typeof import("node:url");
}

export function onNode(): boolean {
  return typeof globalThis.process?.getBuiltinModule === "function";
}

/** One of Node's modules, fetched at first use and in a way that a browser bundler does not try to follow. */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  if (!onNode()) throw needsNode();
  return process.getBuiltinModule(name) as Builtins[Name];
}

export function needsNode(): RegError {
  return new RegError(
    "NEEDS_NODE",
    'Resolving import strings and discovering plugins need Node 20.19 or later (in a bundle, the "node" condition). ' +
      'Elsewhere, use lazy(() => import("…")) or pass an importer.',
  );
}
