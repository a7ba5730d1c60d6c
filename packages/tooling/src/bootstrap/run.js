// This folder is JavaScript with no imports but Node's, because it runs before anything is installed.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../../../..", import.meta.url));

/** @type {{ packageManager: string, workspaces: string[] }} */
export const rootManifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

/**
 * Runs a command in the repository's root, and ends this process if it fails. All that it prints goes to stderr, which
 * keeps stdout for the program that is being started.
 *
 * @param {string} command
 * @param {string[]} args
 */
function run(command, args) {
  // On Windows npx is a batch file, which only a shell can start.
  const shell = process.platform === "win32" && command === "npx";
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: ["ignore", 2, 2], shell });
  if (error) console.error(`Could not run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

/**
 * Runs the pinned pnpm, whether or not one is installed.
 *
 * @param {string[]} args
 */
export function pnpm(...args) {
  run("npx", ["--yes", "--prefer-offline", rootManifest.packageManager, ...args]);
}

/** @param {string[]} options */
export function install(...options) {
  // With no stdin, pnpm cannot ask before it replaces a node_modules that something else made.
  pnpm("install", "--frozen-lockfile", "--loglevel=warn", "--config.confirmModulesPurge=false", ...options);
}

/** @param {string[]} projects Folders, relative to the root. What they refer to is built too. */
export function build(...projects) {
  run(process.execPath, [createRequire(import.meta.url).resolve("typescript/bin/tsc"), "-b", ...projects]);
}
