import { plugin } from "./bundlers/plugin.js";

/**
 * Makes a bare `extends` register in a webpack build.
 *
 * @example
 * export default { entry: "./src/main.js", plugins: [reg()] };
 */
export default function reg(): { apply(compiler: unknown): void };
export default function reg(options?: unknown): unknown {
  return plugin.webpack(options);
}

// So that `require` gives the function, with or without `.default`.
const required = Object.assign(reg, { default: reg });

/** @internal */
export { required as "module.exports" };
