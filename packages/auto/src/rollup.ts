import { plugin } from "./bundlers/plugin.js";

/**
 * Makes a bare `extends` register in a Rollup build.
 *
 * @example
 * export default { input: "src/main.js", plugins: [reg()] };
 */
export default function reg(): { name: string };
export default function reg(options?: unknown): unknown {
  return plugin.rollup(options);
}

// So that `require` gives the function, with or without `.default`.
const required = Object.assign(reg, { default: reg });

/** @internal */
export { required as "module.exports" };
