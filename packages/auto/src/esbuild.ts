import { plugin } from "./bundlers/plugin.js";

/**
 * Makes a bare `extends` register in an esbuild build.
 *
 * @example
 * await build({ entryPoints: ["src/main.ts"], bundle: true, plugins: [reg()] });
 */
export default function reg(): { name: string; setup(build: unknown): void | Promise<void> };
export default function reg(options?: unknown): unknown {
  return plugin.esbuild(options);
}

// So that `require` gives the function, with or without `.default`.
const required = Object.assign(reg, { default: reg });

/** @internal */
export { required as "module.exports" };
