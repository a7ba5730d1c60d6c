// Whether anything still waits for a pause. A promise does not tell, so those of a run's steps note who listens to them.
// They stay native promises, and settle on the same microtask as any other.

type Callback = (value: unknown) => unknown;

interface Listener {
  /** The functions that were given to `then`. */
  readonly given: readonly [unknown, unknown];
  /** The promise that `then` returned. */
  readonly next: Promise<unknown>;
  /** Set when `Promise.race` or `Promise.any` listens: what settles that race. */
  race: { resolve: Callback; reject: Callback } | undefined;
  probed: boolean;
}

interface Audience {
  listeners: Listener[];
  /** How many times it has been awaited. Nothing shows what becomes of those. */
  awaits: number;
  readonly onListen: () => void;
}

/** For a pause's promise, and those that `then` made from it. */
const audiences = new WeakMap<object, Audience>();
/** Functions that settle a promise, and have been called. They work only once, and a race gives each side the same. */
const spent = new WeakSet<object>();
const nativeThen = Promise.prototype.then;
let quiet = false;

const WATCHED: object = Object.create(Promise.prototype, {
  // biome-ignore lint/suspicious/noThenProperty: the prototype of promises
  then: { value: then, writable: true, configurable: true },
  // `await` calls no `then`, but reads this.
  constructor: {
    configurable: true,
    get(this: object) {
      const audience = quiet ? undefined : audiences.get(this);
      if (audience) audience.awaits++;
      audience?.onListen();
      return Promise;
    },
  },
});

/** Makes a step's promise note when it wins a race. With `onListen`, it also keeps track of its listeners. */
export function watchListeners(promise: Promise<unknown>, onListen?: () => void): void {
  Object.setPrototypeOf(promise, WATCHED);
  if (onListen) audiences.set(promise, { listeners: [], awaits: 0, onListen });
}

/** `promise.then`, for the engine's own bookkeeping, which is no listener. */
export function observe(promise: Promise<unknown>, onValue: Callback, onError: Callback): Promise<unknown> {
  quiet = true;
  const next = nativeThen.call(promise, onValue, onError);
  quiet = false;
  return next;
}

/** True only if it is certain that the promise has had listeners, and that all were races which are over. */
export function hasLostRace(promise: object): boolean {
  const audience = audiences.get(promise);
  return audience?.awaits === 0 && audience.listeners.length > 0 && audience.listeners.every(isOver);
}

/** Whether a function has awaited the promise. */
export function isAwaited(promise: object): boolean {
  return (audiences.get(promise)?.awaits ?? 0) > 0;
}

/** Listens until the function that it returns is called, after which the promise counts as having lost a race. */
export function listenFor(promise: Promise<unknown>, onValue: Callback, onError: Callback): () => void {
  promise.then(onValue, onError);
  return () => void spent.add(onValue);
}

/** For a promise that reg makes of several steps, so that it too notes when it wins a race. */
export function watched<Value>(promise: Promise<Value>): Promise<Value> {
  watchListeners(promise);
  return promise;
}

export function isWatched(value: unknown): value is Promise<unknown> {
  return audiences.has(value as object);
}

/** Whether all that may still wait for the promise are races that it is directly in. */
export function isOnlyInRaces(promise: object): boolean {
  const open = openListeners(promise);
  return audiences.get(promise)?.awaits === 0 && open.length > 0 && open.every(({ race }) => race);
}

/**
 * For such a promise, finds out whether one of those races is still open, whatever its other sides are. If so, that race
 * has been promised the value, which must then come next. Undefined for any other promise.
 */
export function claimRace(promise: object): boolean | undefined {
  return isOnlyInRaces(promise) ? openListeners(promise).some(claim) : undefined;
}

function openListeners(promise: object): Listener[] {
  return audiences.get(promise)?.listeners.filter((listener) => !isOver(listener)) ?? [];
}

/** A promise's `resolve` reads the `then` of what it is given, unless it has been called before. */
function claim(listener: Listener): boolean {
  let open = false;
  listener.race?.resolve({
    // biome-ignore lint/suspicious/noThenProperty: a thenable, on purpose
    get then() {
      open = true;
      return (resolve: Callback, reject: Callback) => Object.assign(listener, { race: { resolve, reject } });
    },
  });
  listener.probed = !open;
  return open;
}

function isOver(listener: Listener): boolean {
  const { given, next } = listener;
  const audience = audiences.get(next);
  // A bare `catch` hears no value.
  const deaf = typeof given[0] !== "function" && audience?.awaits === 0 && audience.listeners.length === 0;
  return deaf || isSpent(listener) || hasLostRace(next);
}

function isSpent({ given, probed }: Listener): boolean {
  return probed || given.some((each) => spent.has(each as object));
}

function then(this: Promise<unknown>, onValue?: Callback, onError?: Callback): Promise<unknown> {
  const audience = audiences.get(this);
  let listener: Listener | undefined;
  const wrap = (given: Callback | undefined, side: "resolve" | "reject"): Callback => {
    if (!isBuiltIn(given)) return given as Callback;
    return (outcome) => {
      spent.add(given as Callback);
      return (listener?.race?.[side] ?? (given as Callback))(outcome);
    };
  };
  const next = observe(this, wrap(onValue, "resolve"), wrap(onError, "reject"));
  watchListeners(next, audience?.onListen);
  if (!audience) return next;
  const caller = isBuiltIn(onValue) ? callingMethod() : undefined;
  // Those methods read `constructor` too.
  if (caller) audience.awaits--;
  const race = caller === "race" || caller === "any" ? { resolve: onValue, reject: onError } : undefined;
  listener = { given: [onValue, onError], next, race: race as Listener["race"], probed: false };
  // One that is raced in a loop would otherwise keep every round's.
  audience.listeners = [...audience.listeners.filter((each) => !isSpent(each)), listener];
  audience.onListen();
  return next;
}

/** The nameless functions that the language makes to settle a promise. */
function isBuiltIn(value: unknown): boolean {
  return typeof value === "function" && value.name === "" && String(value).endsWith("[native code] }");
}

/**
 * The method of `Promise` that called `then`. Only the stack tells a race's `resolve` from the function with which
 * `Promise.all` collects a value. Where it does not, the promise counts as awaited.
 */
function callingMethod(): string | undefined {
  const { stackTraceLimit } = Error;
  const holder: { stack?: unknown } = {};
  Reflect.set(Error, "stackTraceLimit", 1);
  Error.captureStackTrace(holder, then);
  Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  return /at (?:Promise|Function)\.(race|any|all|allSettled|finally) \(<anonymous>\)/.exec(String(holder.stack))?.[1];
}
