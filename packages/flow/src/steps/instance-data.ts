import { lineageOf, nodeUtil, ownValue } from "../values/kinds.js";

// Which fields of an object are its data, in scheme 2. Every name and pattern here decides what is hashed, so none of
// them can change. The rules are listed in describe-call.ts.

export type Field = readonly [key: string, value: unknown];

/** An object with all the methods of one row is a handle: it does things, and what it holds is its passing state. */
const HANDLES: readonly (readonly string[])[] = [
  ["addEventListener"],
  ["then"],
  ["ref", "unref"],
  ["pipe", "on"],
  ["getReader"],
  ["getWriter"],
  ["next", "return"],
  ["info", "warn", "error"],
  ["startTransaction"],
  ["transactional"],
  ["getStore", "run"],
  ["spanContext"],
  ["parse", "safeParse"],
  ["validate", "describe"],
];
/** The same for a client. A row may have such a method too, so these count only with no id, or with a transport. */
const CLIENTS: readonly (readonly string[])[] = [
  ...["connect", "$connect", "disconnect", "getConnection", "acquire", "query", "transaction"].map((name) => [name]),
  ...["request", "makeRequest", "_makeRequest"].map((name) => [name]),
  ["commit", "rollback"],
  ["get", "post"],
  ["send", "destroy"],
  ["prepare", "exec"],
];
/** Some libraries' rows are emitters. One counts as a row if it has an id, and no way to connect or to close. */
const EMITTERS: readonly (readonly string[])[] = [
  ["on", "emit"],
  ["on", "off"],
];
const CLOSING: readonly (readonly string[])[] = [["close"], ["end"], ["kill"], ["stop"], ["terminate"]];
const METHODS = new Set([...HANDLES, ...CLIENTS, ...EMITTERS, ...CLOSING].flat());

const ID = /^(?:_?id|uuid|pk)$/i;
const REFERENCE = /^(?!(?:client|session|connection|request|instance|worker|process|thread)_?[iI]d$)\w+(?:Id|_id)$/;
const WIRING = /^[_$]*(?:db|conn|connection|knex|sequelize|entityManager|dataSource|trx|logger|socket|https?Agent)$/i;
const LISTENERS = /^(?:_events|_eventsCount|_maxListeners|Symbol\((?:kCapture|shapeMode)\))$/;
const OWNER = /^[_$]*(?:\w*client|\w*manager|model|repo|repository|store|session|service|database|pool|ctx|context)$/i;
const TRANSPORT = /^[_$]*(?:\w*agent|dispatcher|socket|\w*emitter|transport|https?|fetch|axios|api_?key)$/i;
const SETTING =
  /^_*(?:base_?url|endpoint|host(?:name)?|port|headers|options|opts|config|region)$|(?:key|secret|token|password|timeout|retries|version)$/i;
const STATE =
  /^_*(?:(?:num|total)?_?(?:request|call|quer|connection|retr)(?:y|s|ies)?_?(?:count|counter|made|sent)|requests|calls|queries|counter|(?:is)?connected|connecting|in_?flight|stats|metrics|cache|sockets|connections|last_?(?:used|request|call|query|error)\w*)$/i;

/** With an id, these say whose row it is. */
const SCOPE = /^(?:tenant|org|organi[sz]ation|workspace)(?:_?id)?$|^(?:type|kind)$/i;
/** Without one, these say which part of a service a client stands for. */
const TARGET = /^_*(?:schema|tenant(?:_?id)?|table(?:_?name)?|bucket|namespace)$/i;
const TALLY = /^_*(?:hits|misses|sent|seen|log|logs|history|pending|memo\w*|\w*cache|last\w*|started_?at|pid)$/i;

const inherited = new WeakMap<object, ReadonlySet<string>>();

export const isObject = (value: unknown): value is object => typeof value === "object" && value !== null;
const isProxy = (value: object): boolean => nodeUtil().types.isProxy(value);

function inheritedMethods(prototype: object): ReadonlySet<string> {
  let methods = inherited.get(prototype);
  if (!methods) {
    const { classes, native } = lineageOf(prototype);
    const found = [...METHODS].filter((name) => classes.some((level) => typeof ownValue(level, name) === "function"));
    // These native classes have no content that could be compared, so they count as a promise does.
    methods = new Set(/^(?:Promise|Weak\w+|FinalizationRegistry)$/.test(native ?? "") ? ["then"] : found);
    inherited.set(prototype, methods);
  }
  return methods;
}

/** Sorts objects into clients and data. It remembers its answers, so it serves a single call's arguments. */
export class DataReader {
  readonly #clients = new Map<object, boolean>();
  readonly #holders = new Map<object, boolean>();

  /** The data of an instance, or of a plain object inside one, sorted by key. Undefined for a client. */
  read(value: object, instance: boolean): Field[] | undefined {
    const columns = instance ? columnsOf(value) : undefined;
    if (columns) return sorted(columns.filter(([, field]) => this.#isData(field)));
    if (this.isClient(value)) return undefined;
    const all = ownFields(value).filter(([key]) => !LISTENERS.test(key));
    let fields = all.filter(([key, field]) => this.#isData(field) && !this.#isWiring(key, field));
    if (instance && all.some(([key, field]) => this.#isWiring(key, field) || this.#leadsToClient(field))) {
      fields = fields.filter(([key]) => !STATE.test(key));
      if (!hasId(value)) {
        if (all.some(isTransport)) fields = fields.filter(([key]) => !SETTING.test(key));
        const clients = all.filter(([, field]) => isObject(field) && this.isClient(field)).length;
        if (fields.length === 0 || clients > 3 * fields.length) return undefined;
      }
    }
    const shown = fields.filter(([key, field]) => {
      return Object.prototype.propertyIsEnumerable.call(value, key) || (!isObject(field) && /^[a-z]/i.test(key));
    });
    return sorted(shown.length > 0 || !instance ? shown : fields);
  }

  isClient(value: object): boolean {
    let client = this.#clients.get(value);
    if (client === undefined) {
      client = isRecord(value) && actsAsClient(value) && !columnsOf(value);
      this.#clients.set(value, client);
    }
    return client;
  }

  #isData(value: unknown): boolean {
    if (isObject(value)) return !this.isClient(value);
    return value !== undefined && typeof value !== "function" && typeof value !== "symbol";
  }

  #isWiring(key: string, value: unknown): boolean {
    if (!WIRING.test(key) && !OWNER.test(key)) return false;
    if (!isObject(value)) return value === null || value === undefined;
    if (!isRecord(value)) return isProxy(value) && !Array.isArray(value);
    // An invoice's `client` and a user's `connection` may be rows themselves.
    if (columnsOf(value)) return false;
    if (hasId(value)) return hasMethods(value, CLIENTS);
    return WIRING.test(key) || this.#leadsToClient(value) || Object.keys(value).some((name) => STATE.test(name));
  }

  /** Whether it is a client, or holds one and has no id. */
  #leadsToClient(value: unknown): boolean {
    if (!isObject(value) || !isRecord(value)) return false;
    let holder = this.#holders.get(value);
    if (holder === undefined) {
      const holds = ([, field]: Field): boolean => isObject(field) && this.isClient(field);
      holder = this.isClient(value) || (!hasId(value) && ownFields(value).some(holds));
      this.#holders.set(value, holder);
    }
    return holder;
  }
}

/** Neither a proxy nor a built-in container, so that its fields can be listed safely and cheaply. */
function isRecord(value: object): boolean {
  if (isProxy(value)) return false;
  const prototype: object | null = Object.getPrototypeOf(value);
  return prototype === null || !lineageOf(prototype).kind;
}

function actsAsClient(value: object): boolean {
  if (hasMethods(value, HANDLES) || "~standard" in value) return true;
  if (hasMethods(value, EMITTERS)) {
    const connects = hasMethods(value, CLIENTS) || hasMethods(value, CLOSING) || ownFields(value).some(isTransport);
    return connects || !hasId(value);
  }
  if (!hasMethods(value, CLIENTS)) return false;
  const fields = ownFields(value);
  if (fields.some(isTransport)) return true;
  if (hasId(value)) return hasMethods(value, [["commit", "rollback"]]) && fields.some(([key]) => WIRING.test(key));
  // A refund may have a `request` method too. What gives it away is a reference to a row, among nothing but primitives.
  return fields.some(([, field]) => isObject(field)) || !fields.some(([key]) => REFERENCE.test(key));
}

/** The part of an instance's data that says which one it is, and that stays while it is saved, reloaded or used. */
export function identityOf(fields: Field[], prototype: object): Field[] {
  if (isRow(fields)) {
    return fields.filter(([key, field]) => ID.test(key) || (SCOPE.test(key) && !isObject(field)));
  }
  const { classes } = lineageOf(prototype);
  const isMethod = (level: object, key: string): boolean =>
    key !== "constructor" && typeof ownValue(level, key) === "function";
  if (!classes.some((level) => Object.getOwnPropertyNames(level).some((key) => isMethod(level, key)))) return fields;
  return fields.filter(([key, field]) => !isPassingState(key) && !nodeUtil().types.isMap(field));
}

export function isRow(fields: readonly Field[]): boolean {
  return fields.some(([key, field]) => ID.test(key) && field !== null);
}

export function isPassingState(key: string): boolean {
  return STATE.test(key) || TALLY.test(key);
}

export function targetOf(client: object): Field[] {
  return sorted(ownFields(client).filter(([key, field]) => TARGET.test(key) && typeof field === "string"));
}

function isTransport([key, value]: Field): boolean {
  return TRANSPORT.test(key) && (typeof value !== "string" || /key$/i.test(key));
}

function hasMethods(value: object, groups: readonly (readonly string[])[]): boolean {
  const prototype: object | null = Object.getPrototypeOf(value);
  const own = Object.keys(value).filter((key) => METHODS.has(key) && typeof ownValue(value, key) === "function");
  const methods = prototype && inheritedMethods(prototype);
  if (own.length === 0 && !methods?.size) return false;
  const hasAll = (names: readonly string[]): boolean => names.every((name) => methods?.has(name) || own.includes(name));
  return groups.some(hasAll);
}

function hasId(value: object): boolean {
  return Object.keys(value).some((key) => ID.test(key) && (ownValue(value, key) ?? null) !== null);
}

/** Own properties, with undefined for the value of a getter. */
function ownFields(value: object): Field[] {
  return Reflect.ownKeys(value).map((key) => [String(key), ownValue(value, key)]);
}

function sorted(fields: Field[]): Field[] {
  return fields.sort(([a], [b]) => (a < b ? -1 : Number(a > b)));
}

/** The columns of a row whose library keeps them apart from its records of what was loaded, changed and saved. */
function columnsOf(row: object): Field[] | undefined {
  const inside = (holder: unknown, key: string): object | undefined => {
    const value = isObject(holder) ? ownValue(holder, key) : undefined;
    return isObject(value) && !isProxy(value) ? value : undefined;
  };
  const entries = (holder: object): Field[] => Object.keys(holder).map((key) => [key, ownValue(holder, key)]);
  const sequelize = inside(row, "_previousDataValues") && inside(row, "dataValues");
  const mongoose = inside(row, "$__") && inside(row, "_doc");
  const bookshelf = inside(row, "_previousAttributes") && inside(row, "attributes");
  const columns = sequelize ?? mongoose ?? bookshelf;
  if (columns) return entries(columns);
  const collection = inside(inside(row, "owner"), "__helper") && inside(row, "items");
  if (collection) return [["items", collection]];
  const mikroOrm = inside(inside(row, "__helper"), "__data");
  return mikroOrm && [...new Map([...entries(row), ...entries(mikroOrm)])];
}

/** A method that an instance has or inherits, found without calling a getter. */
export function methodOf(value: object, prototype: object, name: string): (() => unknown) | undefined {
  const owner = [value, ...lineageOf(prototype).classes].find((level) => Object.hasOwn(level, name));
  const method = owner && ownValue(owner, name);
  return typeof method === "function" ? (method as () => unknown) : undefined;
}

/** Luxon, Moment and Day.js keep caches and local time in their fields, so only `toJSON` is steady. */
export function cachesInFields(value: object): boolean {
  return ["isLuxonDateTime", "isLuxonDuration", "_isAMomentObject", "$isDayjsObject"].some(
    (key) => ownValue(value, key) === true,
  );
}

/** What an instance that shows no data says of itself, or undefined. */
export function selfDescription(value: object, prototype: object): unknown {
  const tag = ownValue(prototype, Symbol.toStringTag);
  if (tag === "Headers" || tag === "URLSearchParams") return [...(value as Iterable<unknown>)];
  if (/^(?:Number|String|Boolean|BigInt)$/.test(lineageOf(prototype).native ?? "")) return value.valueOf();
  // Temporal's types are native in newer versions of Node, and must read as their polyfills do.
  const native = typeof tag === "string" && tag.startsWith("Temporal.") ? ownValue(prototype, "toJSON") : undefined;
  const toJson = methodOf(value, prototype, "toJSON") ?? (native as (() => unknown) | undefined);
  const json = toJson?.call(value);
  if (json !== undefined && json !== value) return json;
  const text = methodOf(value, prototype, "toString")?.call(value);
  return typeof text === "string" && !text.startsWith("[object ") ? text : undefined;
}

const UNSTEADY =
  /^(?:name|message|stack)$|pass|pwd|secret|token|key|auth|cookie|cred|jwt|sess|sig|sid|time|date|duration|elapsed/i;

/** The fields of an error that neither storing it nor making it again would change. */
export function errorFields(error: object): Field[] {
  const steady = ([key, value]: Field): boolean => {
    if (UNSTEADY.test(key) || key.endsWith("At")) return false;
    if (typeof value === "string") return /^[\w.-]{1,40}$/.test(value);
    return typeof value === "number" || typeof value === "boolean" || typeof value === "bigint";
  };
  return sorted(
    Object.keys(error)
      .map((key): Field => [key, ownValue(error, key)])
      .filter(steady),
  );
}
