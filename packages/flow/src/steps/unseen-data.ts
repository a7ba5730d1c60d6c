import { privacyOf, sourceOf } from "../values/hidden-state.js";
import { gettersOf, lineageOf, nodeUtil, ownValue } from "../values/kinds.js";
import { methodOf } from "./instance-data.js";

// Whether an instance has data that its description lacks. None of this is hashed, so it may be improved.

const NOT_DATA =
  /^(?:db|conn|connection|client|pool|logger|socket|signal|agent|(?:is)?(?:connected|open|closed|ready))$/i;
const CLIENT_FIELD =
  /^ {2}'?[_$]*(?:engine\w*|connect|events|emitter|socket|\w*agent|pool|request\w*|transaction)'?:/im;

interface Getters {
  /** Some getter is named like data. */
  readonly any: boolean;
  /** One of those, or `toJSON`, hands out a private field. */
  readonly exposing: boolean;
}

const byPrototype = new WeakMap<object, Getters>();
const proxiedClients = new WeakMap<object, boolean>();

function dataGetters(prototype: object): Getters {
  let getters = byPrototype.get(prototype);
  if (!getters) {
    const { classes, native } = lineageOf(prototype);
    const named = [...gettersOf(native ? [prototype] : classes)].filter(([name]) => !NOT_DATA.test(name));
    const returnsPrivate = /return (?:this\.#[\w$]+|[\w$.]*(?:private|\.get)\w*\(this\b[^)]*\))\s*[;}]/i;
    const exposing =
      named.some(([, get]) => returnsPrivate.test(sourceOf(get))) ||
      sourceOf(methodOf(prototype, prototype, "toJSON")).includes("this.#");
    getters = { any: named.length > 0, exposing };
    byPrototype.set(prototype, getters);
  }
  return getters;
}

/** For an instance that showed some data: whether it keeps more in private fields. */
export function hidesMoreData(prototype: object): boolean {
  return dataGetters(prototype).exposing || /^(?:Blob|File)$/.test(String(ownValue(prototype, Symbol.toStringTag)));
}

/** For an instance that showed none. Without getters it may be a service, unless the call has nothing else to work on. */
export function hidesAllData(value: object, prototype: object, onlyArgument: boolean): boolean {
  const own = gettersOf([value]);
  if (dataGetters(prototype).any || [...own.keys()].some((name) => !NOT_DATA.test(name))) return true;
  const { slots, weakMap } = privacyOf(prototype);
  return onlyArgument && (slots || weakMap);
}

/** `inspect` reads a proxy's target, and so springs none of its traps. */
export function proxyHidesData(proxy: object): boolean {
  let client = proxiedClients.get(proxy);
  if (client === undefined) {
    const options = { depth: 0, customInspect: false, showProxy: false, compact: false, maxStringLength: 0 };
    client = CLIENT_FIELD.test(nodeUtil().inspect(proxy, options));
    proxiedClients.set(proxy, client);
  }
  return !client;
}
