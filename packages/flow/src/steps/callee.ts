import { digest, randomUUID } from "../values/digest.js";
import { classOf, hasSeveralClasses, isOneOfAKind, isOtherClass } from "./classes.js";
import type { Callable } from "./context.js";
import type { Description } from "./describe-call.js";
import { isPassingState } from "./instance-data.js";

/**
 * Which function was called on which object, as `code.self.must.details.Class`. It tells `Email.send` from `Sms.send`. Bodies
 * are edited, objects change and classes are renamed, so it only chooses between steps of one name and arguments.
 *
 * - `code` is a hash of the task's source.
 * - `self` is a hash of where the workflow's `this` holds the object (`p…`), or nothing for a service that is one of a
 *   kind. Otherwise it is of its id or its steady fields: `i…` if those tell it from others, and `d…` if they may not.
 * - `must` stands for what has to match though no argument shows it: a context that the body has entered, and the very
 *   objects whose data cannot be seen, which no other process can match.
 * - `details` is a hash of the classes of the instances among the arguments, a colon, and a hash of all their data.
 */
export type Callee = string;

interface Parts {
  readonly code: string;
  readonly self: string;
  readonly must: string;
  readonly details: string;
  readonly className: string;
}

/** What a call is given, beyond what the fingerprint of its arguments says. */
export interface Given extends Pick<Description, "hidden" | "details"> {
  /** The values of the engine's `context` storages as text, if they are not the run's own. */
  readonly context: string;
}

interface Spelling {
  readonly callee: Callee;
  /** Its code and class, with the task's name. */
  readonly method: string;
}

const MOST_FIELDS = 100;
const NAMING = /^_?(?:uuid|name|code|number|sku|slug|email|iban|path)$|(?:Id|_id|Number)$/;
const UNSTEADY =
  /(?:At|_at|[tT]ime|[sS]tamp|Count|[kK]ey)$|^(?:count|status|state|port)$|pass|[sS]ecret|[tT]oken|[sS]ession/;

const hash = (text: string): string => digest(text, "base64url").slice(0, 8);

const codes = new WeakMap<object, string>();
const usual = new WeakMap<Callable, Spelling & { type: object | undefined; hasSelf: boolean }>();
const selves = new WeakMap<object, string>();
const tokens = new WeakMap<object, string>();
const holdings = new WeakMap<object, Holdings>();

/** The objects that a workflow's `this` holds, and itself. */
interface Holdings {
  readonly paths: WeakMap<object, string>;
  /** The name of the class at each path. */
  readonly classes: Map<string, string>;
}

/** The callees of one run. */
export class Callees {
  readonly #root: object | undefined;
  /** The task's name with the code and class of each callee that has been called in this process. */
  #called: Set<string> | undefined;
  /** What the journal calls a callee that has changed since, so that one callee has one spelling in a journal. */
  #aliases: Map<string, Callee> | undefined;

  /** `root` is the workflow's `this`. */
  constructor(root: unknown) {
    this.#root = isObject(root) ? root : undefined;
  }

  of(task: Callable, self: unknown, given: Given): Callee {
    const { hidden, details, context } = given;
    // Nearly every call is of a function, or of a method of the workflow's own object.
    const isUsual = hidden.length === 0 && !details && !context && (self === undefined || self === this.#root);
    let made = isUsual ? usual.get(task) : undefined;
    const type = isObject(self) ? classOf(self) : undefined;
    if (!made || made.type !== type || made.hasSelf !== (self !== undefined)) {
      made = { type, hasSelf: self !== undefined, ...this.#spell(task, self, type?.name ?? "", given) };
      if (isUsual) usual.set(task, made);
    }
    this.#called ??= new Set();
    this.#called.add(made.method);
    return this.#aliases?.get(`${made.callee} ${task.name}`) ?? made.callee;
  }

  adopt(task: string, callee: Callee, recorded: Callee): void {
    if (callee === recorded) return;
    this.#aliases ??= new Map();
    this.#aliases.set(`${callee} ${task}`, recorded);
  }

  /** The recorded callee that is most like this one, among those that may be it after a change. */
  closest(task: Callable, callee: Callee, hasArguments: boolean, recorded: Iterable<Callee>): Callee | undefined {
    const mine = partsOf(callee);
    let best: { callee: Callee; score: number } | undefined;
    for (const each of recorded) {
      const other = partsOf(each);
      if (this.#isAnother(task, mine, other, hasArguments)) continue;
      const score =
        8 * Number(other.code === mine.code) +
        4 * Number(other.className === mine.className) +
        2 * Number(other.self === mine.self) +
        Number(other.details === mine.details);
      if (!best || score > best.score) best = { callee: each, score };
    }
    return best?.callee;
  }

  /** Whether the object that a step was called on is still where it was, and is not the one that is called now. */
  isHeldElsewhere(callee: Callee, recorded: Callee): boolean {
    const { self, className } = partsOf(recorded);
    return self !== partsOf(callee).self && this.#holdings()?.classes.get(self) === className;
  }

  #isAnother({ name, body }: Callable, mine: Parts, other: Parts, hasArguments: boolean): boolean {
    if (other.must !== mine.must) return true;
    const [classes, otherClasses] = [mine, other].map(({ details }) => details.split(":")[0]);
    if (classes && otherClasses && classes !== otherClasses) return true;
    if (other.self !== mine.self) {
      const kinds = `${other.self[0]}${mine.self[0]}`;
      // With no arguments, the object is all that says which work this is.
      if (kinds === "ii" || (kinds === "dd" && !hasArguments)) return true;
      if (this.#holdings()?.classes.get(other.self) === other.className) return true;
    }
    if (other.code === mine.code && other.className === mine.className) return false;
    if (this.#called?.has(`${other.code}.${other.className} ${name}`)) return true;
    if (other.className === mine.className || (other.code === mine.code && isSamePath(mine, other))) return false;
    return isOtherClass(name, other.className, body);
  }

  #spell({ name, body }: Callable, self: unknown, className: string, { hidden, details, context }: Given): Spelling {
    const code = cached(codes, body, () => hash(String(body)));
    const must = hidden.map((each) => cached(tokens, each, randomUUID)).join() + context;
    const data = details ? `${details.classes && hash(details.classes)}:${hash(details.text)}` : "";
    const callee = `${code}.${isObject(self) ? this.#describe(self) : ""}.${must && hash(must)}.${data}.${className}`;
    return { callee, method: `${code}.${className} ${name}` };
  }

  #describe(self: object): string {
    return (
      this.#holdings()?.paths.get(self) ?? (isOneOfAKind(self) ? "" : cached(selves, self, () => describeData(self)))
    );
  }

  #holdings(): Holdings | undefined {
    const root = this.#root;
    return root && cached(holdings, root, () => findHoldings(root));
  }
}

/** Whether two callees are the same method of the same class, or the same function on the same path. */
export function isSameMethod(first: Callee, second: Callee): boolean {
  const [a, b] = [partsOf(first), partsOf(second)];
  return a.code === b.code && (a.className === b.className || isSamePath(a, b));
}

/** Whether another call could have this one's name and arguments, and be told from it only by its callee. */
export function isContested(task: string, callee: Callee, hasArguments: boolean): boolean {
  const { self, must } = partsOf(callee);
  return must !== "" || self[0] === "i" || (self[0] === "d" && !hasArguments) || hasSeveralClasses(task);
}

function isSamePath(a: Parts, b: Parts): boolean {
  return a.self[0] === "p" && a.self === b.self;
}

function partsOf(callee: Callee): Parts {
  const [code = "", self = "", must = "", details = "", ...name] = callee.split(".");
  return { code, self, must, details, className: name.join(".") };
}

function describeData(self: object): string {
  const steady = ([key, value]: [string, unknown]): boolean =>
    ["string", "number", "bigint"].includes(typeof value) && !isPassingState(key) && !UNSTEADY.test(key);
  // An ORM keeps a row's columns one level down.
  const owners = [self, ...fieldsOf(self).flatMap(([, value]) => (isRecord(value) ? [value] : []))];
  const fields = owners.flatMap((owner) => fieldsOf(owner).filter(steady));
  const id = fields.find(([key]) => key === "id");
  if (id) return `i${hash(String(id[1]))}`;
  const names = fields.filter(([key]) => NAMING.test(key));
  if (names.length > 0) return `i${hash(names.join("\n"))}`;
  return fields.length > 0 ? `${isOneOfAKind(self) === false ? "i" : "d"}${hash(fields.join("\n"))}` : "";
}

function findHoldings(root: object): Holdings {
  const found: Holdings = { paths: new WeakMap(), classes: new Map() };
  const add = (object: object, path: string): void => {
    if (found.paths.has(object)) return;
    const self = `p${hash(path)}`;
    found.paths.set(object, self);
    found.classes.set(self, classOf(object)?.name ?? "");
  };
  add(root, "");
  const held = fieldsOf(root).filter((field): field is [string, object] => isObject(field[1]));
  for (const [key, value] of held) add(value, `.${key}`);
  for (const [key, value] of held.filter(([, value]) => isRecord(value))) {
    for (const [inner, object] of fieldsOf(value)) if (isObject(object)) add(object, `.${key}.${inner}`);
  }
  return found;
}

/** Without running a getter. */
function fieldsOf(object: object): [string, unknown][] {
  try {
    const keys = Object.keys(object).slice(0, MOST_FIELDS);
    return keys.map((key) => [key, Object.getOwnPropertyDescriptor(object, key)?.value]);
  } catch {
    // A proxy, or a module that is still being evaluated.
    return [];
  }
}

function isObject(value: unknown): value is object {
  return (typeof value === "object" && value !== null) || typeof value === "function";
}

function isRecord(value: unknown): value is object {
  return typeof value === "object" && value !== null && (classOf(value)?.name ?? "Object") === "Object";
}

function cached<Value>(cache: WeakMap<object, Value>, key: object, make: () => Value): Value {
  let value = cache.get(key);
  if (value === undefined) {
    value = make();
    cache.set(key, value);
  }
  return value;
}
