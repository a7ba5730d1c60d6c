import { mkdtemp } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { type ExecaMethod, execa } from "execa";
import { root } from "reg-tooling";
import { inject } from "vitest";

export type Run = ExecaMethod<{ cwd: string }>;

/** An empty folder outside the checkout, removed when the run ends. */
export function scratchDir(): Promise<string> {
  return mkdtemp(join(inject("scratch"), "dir-"));
}

/** Runs commands in `cwd` as a user's shell would: nothing in the environment leads back to the checkout. */
export function asUser(cwd: string): Run {
  const inherited = /^(npm_(package|lifecycle|execpath|command|config_local_prefix)|INIT_CWD|NODE_(PATH|ENV)|VITEST)/;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !inherited.test(name)));
  const path = (process.env.PATH ?? "").split(delimiter).filter((entry) => !entry.startsWith(root));
  return execa({ cwd, extendEnv: false, env: { ...env, PATH: path.join(delimiter) } });
}
