import { createRequire } from "node:module";
import { RegError } from "@reg/core";

const { resolve } = createRequire(import.meta.url);

/** The other packages are optional peers, so a command first checks that those it needs are there. */
export function need(command: string, ...packages: string[]): void {
  const missing = packages.filter((name) => {
    try {
      return !resolve(`${name}/package.json`);
    } catch {
      return true;
    }
  });
  if (missing.length === 0) return;
  throw new RegError("PACKAGE_MISSING", `reg ${command} needs ${missing.join(" and ")}, installed beside @reg/cli.`);
}
