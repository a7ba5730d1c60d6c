import { getOwn, type PlainObject } from "../file/plain-object.js";
import type { Definition } from "./definition.js";
import type { Origin } from "./validate.js";

// `{ ...model.config, size: 2 }` is a new object, and JavaScript has one kind of number, so nothing in the copy says
// that 10000 was `10000.0`. A mark that survived spreading would also show in users' comparisons of configs. So a copy
// is known by its values. A wrong match changes no value, only which of a number's spellings is written.

type Source = NonNullable<Origin["source"]>;

const REMEMBERED_PER_CLASS = 16;
const LONGEST_TEXT = 2 ** 20;

/** The latest last. */
const loaded = new WeakMap<Definition, { config: PlainObject; source: Source }[]>();

export function rememberLoaded(definition: Definition, config: PlainObject, source: Source): void {
  if (source.text.length > LONGEST_TEXT) return;
  const recent = loaded.get(definition) ?? [];
  loaded.set(definition, recent);
  if (recent.push({ config, source }) > REMEMBERED_PER_CLASS) recent.shift();
}

/** The file of the config that `given` is most like, if it has at least half of that one's values. */
export function sourceOfCopy(definition: Definition, given: PlainObject): Source | undefined {
  let best: { share: number; source?: Source } = { share: 0.5 };
  for (const { config, source } of loaded.get(definition) ?? []) {
    const keys = Object.keys(config);
    const share = keys.filter((key) => isAlike(config[key], getOwn(given, key))).length / keys.length;
    if (share >= best.share) best = { share, source };
  }
  return best.source;
}

function isAlike(a: unknown, b: unknown): boolean {
  return Object.is(a, b) || (typeof a === "object" && typeof b === "object" && a !== null && b !== null);
}
