import { needsNode } from "./builtin.js";

/** What `#resolver` is outside Node, which keeps import-meta-resolve out of browser bundles. */
export function moduleResolve(): never {
  throw needsNode();
}
