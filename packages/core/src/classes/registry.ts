import {
  type AnyClass,
  classDecorator,
  type DualClassDecorator,
  isDecoratorContext,
  refuseUndefined,
} from "../decorators/class-decorator.js";
import { RegError } from "../errors/reg-error.js";
import { describe } from "../errors/suggest.js";
import { INNER_REGISTRY, type Inspect, type NameRegistry } from "../names/name-registry.js";
import type { Backlog } from "../names/name-table.js";
import { readEntryOptions, readNamingOptions } from "../names/naming.js";
import { ClassNode } from "./class-node.js";
import { announceClass, configureClass, nodeOf, registerClass } from "./hierarchy.js";
import type { ClassOrigin, RegisterOptions, RegistryOptions } from "./options.js";
import { type Referee, refereesOf } from "./referee.js";

/** A class, even one whose constructor is protected. */
type ClassLike = { readonly prototype: object };
/** Known by a static that nobody has a reason to override, and that a class from `Registry.mixin` has too. */
type RegistryClass = ClassLike & { readonly withOptions: unknown };
type InstanceOf<Base extends ClassLike> = Base extends AnyClass<infer Instance> ? Instance : Base["prototype"];
type ArgumentsOf<Base> = Base extends abstract new (...args: infer Args) => unknown ? Args : unknown[];

/** A class found in the registry of `Base`: it has the base's statics and constructor, and is not abstract. */
export type Subclass<Base extends ClassLike> = (new (
  ...args: ArgumentsOf<Base>
) => InstanceOf<Base>) &
  Omit<Base, "prototype">;

/** The statics that `Registry.mixin` adds. */
export interface RegistryStatics extends Omit<typeof Registry, "prototype"> {}

/**
 * The copy of core that made a hierarchy keeps its state, and other copies reach it through this static.
 * They may be other versions, so the shape may grow but not change.
 */
const KEEPER = Symbol.for("reg.keeper");
const keeper = { register: registerClass, configure: configureClass, keySpace };

/** Lets `Base.get` reach its Map through a property, where a WeakMap would double the cost. Subclasses inherit it. */
const SHORTCUT = Symbol("reg.shortcut");
interface Shortcut {
  Class: unknown;
  backlog: Backlog;
  index: Map<string, AnyClass>;
  registry: NameRegistry<AnyClass>;
}
/** Spares a loop even that property, which is slow to read once many classes have been through `get`. */
let lastShortcut: Shortcut | undefined;

/**
 * A direct subclass is the root of a registry. Every class under it has a registry of its own descendants.
 *
 * @example
 * abstract class Sensor extends Registry {
 *   constructor(readonly pin: number) { super(); }
 * }
 * @register class Oxygen extends Sensor {}
 * Sensor.create("oxygen", 4);
 */
export abstract class Registry {
  /**
   * Sets the options of a class and its descendants. As a function: `Registry.withOptions(options)(Class)`.
   *
   * @example
   * @Registry.withOptions({ suffix: "Sensor", snakeCase: true })
   * abstract class Sensor extends Registry {}
   */
  static withOptions(options: RegistryOptions): DualClassDecorator<RegistryClass> {
    const owner = "Registry.withOptions";
    const checked = readNamingOptions(owner, options, ["registerSelf", "recursive", "base"]);
    return classDecorator(owner, (Class: AnyClass, declaration) =>
      keeperOf(owner, declaration?.received ?? Class).configure(Class, checked, declaration),
    ) as DualClassDecorator<RegistryClass>;
  }

  /**
   * Stands in for `Registry` where a root has a parent already.
   *
   * @example
   * abstract class Transport extends Registry.mixin(EventEmitter) {}
   */
  static mixin<Parent extends AnyClass>(Parent: Parent): Parent & RegistryStatics {
    if (typeof Parent !== "function" || !Parent.prototype) {
      throw new RegError("INVALID_ARGUMENT", `Registry.mixin takes a class, but got ${describe(Parent)}.`);
    }
    class Mixed extends (Parent as unknown as new () => object) {}
    const { prototype: _prototype, length: _length, ...statics } = Object.getOwnPropertyDescriptors(Registry);
    Object.defineProperties(Mixed, statics as PropertyDescriptorMap);
    new ClassNode(Mixed, undefined);
    return Mixed as unknown as Parent & RegistryStatics;
  }

  /** The class for a key, an alias or a path such as `"a.b"`. On a miss, a string fallback is tried as a key. */
  static get<Base extends ClassLike>(this: Base, key: string, fallback?: string): Subclass<Base> | undefined;
  static get<Base extends ClassLike, F>(
    this: Base,
    key: string,
    fallback: F,
  ): Subclass<Base> | (F extends string ? undefined : F);
  static get(key: string, fallback?: unknown): unknown {
    const shortcut = shortcutOf(this);
    const Class = shortcut?.index.get(key);
    if (Class !== undefined) return Class;
    return ownRegistry(this).get(key, fallback);
  }

  /** As `get`, but a miss throws `NOT_FOUND`, which lists the keys and the nearest one. */
  static getOrThrow<Base extends ClassLike>(this: Base, key: string): Subclass<Base> {
    return ownRegistry(this).getOrThrow(key) as Subclass<Base>;
  }

  static has(key: string): boolean {
    return ownRegistry(this).has(key);
  }

  /** Constructs the class for a key. The arguments are checked against this class's constructor only. */
  static create<Base extends ClassLike>(this: Base, key: string, ...args: ArgumentsOf<Base>): InstanceOf<Base> {
    return (ownRegistry(this) as NameRegistry).create(key, ...args) as InstanceOf<Base>;
  }

  /** The keys in the order of registration, without aliases. */
  static keys(): string[] {
    return ownRegistry(this).keys();
  }

  static values<Base extends ClassLike>(this: Base): Subclass<Base>[] {
    return ownRegistry(this).values() as Subclass<Base>[];
  }

  static entries<Base extends ClassLike>(this: Base): [string, Subclass<Base>][] {
    return ownRegistry(this).entries() as [string, Subclass<Base>][];
  }

  /** The key of a class in this registry, or of the class that an object is a direct instance of. */
  static keyOf(classOrInstance: object): string | undefined {
    return ownRegistry(this).keyOf(classOrInstance);
  }

  declare static readonly size: number;

  /** The `NameRegistry` behind these statics. A change made through it affects this class's registry only. */
  declare static readonly registry: NameRegistry<AnyClass>;

  /**
   * @internal
   * The hook for @reg/auto, which appends this block to each class that has `extends`:
   *
   *     static { this[Symbol.for("reg.subclass")]?.({ name, abstract, local, module, line, evaluation, binding }); }
   *
   * (It spells the call with `Reflect.get`.) `ClassOrigin` describes the fields, which are all optional.
   *
   * - The hook only queues the class, because the block may run before or after decorators and static fields. The
   *   queue of a root is drained, in order, at the next use of any registry under that root.
   * - A class that is abstract, local or has no name is not registered. Report it all the same: `@register` on it
   *   takes `name` from here, and wins over the hook.
   * - It returns a function that drains the queue. Called at the end of the module, that makes a bad registration
   *   throw from the import, not from a later read. Either way it throws once, naming `module` and `line`.
   * - The first class with a known `module` and a new `evaluation` withdraws every class that the old evaluation
   *   registered under that root. Without `evaluation`, a reloaded class is an ordinary conflict.
   * - `binding` is `() => Name`, needed only for a class with decorators. It must see the module's variable, not the
   *   class's inner binding of the same name. If it gives a subclass or a Proxy, that is what is registered.
   */
  static [Symbol.for("reg.subclass")](origin: ClassOrigin = {}): () => void {
    return announceClass(this, origin);
  }

  /** @internal */
  static [INNER_REGISTRY](): NameRegistry<AnyClass> {
    return ownRegistry(this);
  }

  /** @internal */
  static [Symbol.for("nodejs.util.inspect.custom")](_depth: number, options: object, inspect: Inspect): unknown {
    const keys = ownRegistry(this).keys();
    return keys.length === 0 ? this : `[class ${nodeOf(this).name}] ${inspect(keys, options)}`;
  }
}

new ClassNode(Registry, undefined);
Object.defineProperties(Registry, {
  [KEEPER]: { value: keeper },
  size: overridable("size", (Class) => ownRegistry(Class).size),
  registry: overridable("registry", ownRegistry),
});

/** Without `useDefineForClassFields`, a subclass's `static size = 3` is an assignment, which a bare getter refuses. */
function overridable(name: string, read: (Class: ClassLike) => unknown): PropertyDescriptor {
  return {
    configurable: true,
    get(this: ClassLike) {
      return read(this);
    },
    set(this: ClassLike, value: unknown) {
      Object.defineProperty(this, name, { value, writable: true, enumerable: true, configurable: true });
    },
  };
}

/** The class's own shortcut, unless it has none yet or registrations are waiting. */
function shortcutOf(Class: unknown): Shortcut | undefined {
  let shortcut = lastShortcut;
  if (shortcut === undefined || shortcut.Class !== Class) {
    shortcut = (Class as Record<symbol, Shortcut> | undefined)?.[SHORTCUT];
    if (shortcut === undefined || shortcut.Class !== Class) return undefined;
    lastShortcut = shortcut;
  }
  return shortcut.backlog.waiting ? undefined : shortcut;
}

function ownRegistry(Class: ClassLike): NameRegistry<AnyClass> {
  const shortcut = shortcutOf(Class);
  if (shortcut) return shortcut.registry;
  // First, because draining may find that this class is a decorator's wrapper, and give it another node.
  nodeOf(Class as AnyClass).backlog?.drain();
  const { table, registry } = nodeOf(Class as AnyClass);
  lastShortcut = { Class, backlog: table.backlog, index: table.index, registry };
  Reflect.defineProperty(Class, SHORTCUT, { value: lastShortcut, configurable: true });
  return registry;
}

function findKeeper(Class: unknown): typeof keeper | undefined {
  if (typeof Class !== "function") return undefined;
  // A decorator may return a plain function that shares only the prototype.
  return Reflect.get(Class, KEEPER) ?? Class.prototype?.constructor?.[KEEPER];
}

function keeperOf(owner: string, Class: unknown): typeof keeper {
  const found = findKeeper(Class);
  if (found) return found;
  throw new RegError(
    "NOT_A_REGISTRY",
    `${owner} needs a class that extends Registry or Registry.mixin(Parent), and ${describe(Class)} does not.`,
  );
}

/** What a lazy registry needs in order to share its keys with a registry class. */
export interface KeySpace {
  readonly registry: NameRegistry<AnyClass>;
  readonly caseSensitive: boolean;
  /** Those of the whole hierarchy, since a class enters the registry of each ancestor. */
  readonly referees: Set<Referee>;
}

function keySpace(Class: AnyClass): KeySpace {
  const registry = ownRegistry(Class);
  const { options, backlog } = nodeOf(Class).table;
  return { registry, caseSensitive: options.caseSensitive === true, referees: refereesOf(backlog) };
}

/** Undefined for anything but a class that extends `Registry`, from any copy of core, whatever statics it overrides. */
export function keySpaceOf(Class: unknown): KeySpace | undefined {
  return findKeeper(Class)?.keySpace(Class as AnyClass);
}

/**
 * Enters a class in the registries of its ancestors: in all of them or, on an error, in none.
 *
 * @example
 * @register class HeatSensor extends Sensor {}
 * @register({ name: "co2", aliases: ["carbon"] }) class Carbon extends Sensor {}
 * register(OxygenSensor, { name: "o2" });
 */
export function register<C extends RegistryClass>(
  Class: C,
  options?: string | RegisterOptions | ClassDecoratorContext,
): C;
// A class has a `name`, so without `prototype` here one that is no registry would pass for options.
export function register(
  ...options: [] | [string | (RegisterOptions & { prototype?: never })]
): DualClassDecorator<RegistryClass>;
export function register(...args: unknown[]): unknown {
  refuseUndefined("register", args);
  const [first, second] = args;
  const context = isDecoratorContext(second) ? (second as ClassDecoratorContext) : undefined;
  const direct = typeof first === "function" || second !== undefined;
  const given = direct ? (context ? undefined : second) : first;
  const options = readEntryOptions<RegisterOptions>("register", given as RegisterOptions | undefined, ["skip"]);
  const decorator = classDecorator("register", (Class: AnyClass, declaration) =>
    keeperOf("register", declaration?.received ?? Class).register(Class, options, declaration),
  );
  return direct ? decorator(first as AnyClass, context) : decorator;
}
