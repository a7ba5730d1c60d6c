import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { ExecaError } from "execa";
import { rootManifest } from "reg-tooling";
import { inject } from "vitest";
import { asUser, type Run, scratchDir } from "./scratch.js";

export type PackageManager = "npm" | "pnpm";

export interface App {
  dir: string;
  /** Runs a command in the app's folder. */
  run: Run;
  /** Writes files, given by their paths inside the app. */
  write(files: Record<string, string>): Promise<void>;
  /** Installs anything that the package manager takes: a tarball, a git URL, `name@range`. */
  add(...specs: string[]): Promise<void>;
}

/** The tarball of a public package or an example. */
export function tarball(name: string): string {
  const path = inject("tarballs")[name];
  if (path === undefined) throw new Error(`${name} is neither a public package nor an example.`);
  return path;
}

/** npm now and then waits for ever, with nothing open, while it unpacks. Only that is tried again, and not a failure. */
export async function install(run: Run, command: string, args: string[]): Promise<void> {
  const builds = args.some((arg) => arg === "ci" || arg.startsWith("git+"));
  try {
    await run(command, args, { timeout: builds ? 240_000 : 120_000, killSignal: "SIGKILL" });
  } catch (error) {
    if (!(error instanceof ExecaError && error.timedOut)) throw error;
    await run(command, args);
  }
}

/** An ES module app outside the checkout, with the tarballs of `packages` and the registry's `dependencies`. */
export async function createApp(
  manager: PackageManager,
  packages: string[],
  dependencies: string[] = [],
): Promise<App> {
  const dir = await scratchDir();
  const run = asUser(dir);
  const app: App = {
    dir,
    run,
    async write(files) {
      for (const [path, text] of Object.entries(files)) {
        await mkdir(dirname(join(dir, path)), { recursive: true });
        await writeFile(join(dir, path), text);
      }
    },
    async add(...specs) {
      const add = ["add", "--prefer-offline", ...specs];
      if (manager === "npm") await install(run, "npm", add);
      else await install(run, "npx", ["--yes", "--prefer-offline", rootManifest.packageManager, ...add]);
    },
  };
  await app.write({ "package.json": JSON.stringify({ name: "app", private: true, type: "module" }) });
  const specs = [...packages.map(tarball), ...dependencies];
  if (specs.length > 0) await app.add(...specs);
  return app;
}
