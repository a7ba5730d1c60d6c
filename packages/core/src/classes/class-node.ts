import type { AnyClass } from "../decorators/class-decorator.js";
import { RegError } from "../errors/reg-error.js";
import { describe, quote } from "../errors/suggest.js";
import { CLASS_KEY, defineMetadata } from "../metadata/metadata.js";
import { NameRegistry } from "../names/name-registry.js";
import { type Backlog, type Entry, NameTable } from "../names/name-table.js";
import { deriveKey, foldKey, sourceName } from "../names/naming.js";
import type { ClassOrigin, RegisterOptions, RegistryOptions } from "./options.js";
import { consultReferees } from "./referee.js";

// Keyed by prototype, which a class has in common with a Proxy of it, and which works for a frozen class.
const nodes = new WeakMap<object, ClassNode>();

/** A class's place in a hierarchy: its options, its own registry, and its entries in the registries above it. */
export class ClassNode {
  /** What @reg/auto reported. */
  origin: ClassOrigin | undefined;
  /** The name that a standard decorator reported. */
  declaredName: string | undefined;
  /** How the class is registered, once it is. */
  request: RegisterOptions | undefined;
  readonly #prototype: object;
  #own: RegistryOptions | undefined;
  #table: NameTable<AnyClass> | undefined;
  #registry: NameRegistry<AnyClass> | undefined;
  #placed: [NameTable<AnyClass>, Entry<AnyClass>][] = [];
  /** Keys have been derived or placed under this class's options. */
  #inUse = false;

  /** @param backlog One for each root, and none for `Registry` itself. */
  constructor(
    public Class: AnyClass,
    readonly backlog: Backlog | undefined,
  ) {
    this.#prototype = Class.prototype;
    if (!backlog) this.#own = { base: true };
    nodes.set(this.#prototype, this);
  }

  static find(prototype: object): ClassNode | undefined {
    return nodes.get(prototype);
  }

  /** Looked up each time, because a parent that a decorator replaced may be merged after its children are seen. */
  get parent(): ClassNode | undefined {
    return this.backlog && nodes.get(Object.getPrototypeOf(this.#prototype));
  }

  /** Whether there is no registry above it to enter. */
  get isRoot(): boolean {
    const { parent } = this;
    return !parent || parent.#own?.base === true;
  }

  get options(): RegistryOptions {
    const inherited = this.parent?.options ?? {};
    return this.#own ? { ...inherited, ...this.#own } : inherited;
  }

  get name(): string {
    return this.origin?.name || this.declaredName || describe(this.Class);
  }

  get table(): NameTable<AnyClass> {
    this.#table ??= new NameTable(this.name, this.options, this.backlog);
    return this.#table;
  }

  get registry(): NameRegistry<AnyClass> {
    this.#registry ??= NameRegistry.over(this.table);
    return this.#registry;
  }

  configure(options: RegistryOptions): void {
    if (this.#inUse || !this.backlog) {
      throw new RegError(
        "OPTIONS_TOO_LATE",
        `The options of ${this.name} cannot change once it has registered subclasses. Set them on a class of ` +
          "your own, where it is declared.",
      );
    }
    const refolds =
      (options.caseSensitive ?? this.options.caseSensitive ?? false) !== (this.options.caseSensitive ?? false);
    if (refolds && [...(this.#table?.entries.values() ?? [])].some(({ value }) => value !== this.Class)) {
      throw new RegError(
        "OPTIONS_TOO_LATE",
        `caseSensitive of ${this.name} cannot change once its registry has entries. Set it where the class is declared.`,
      );
    }
    this.#own = { ...this.#own, ...options };
    if (this.#table) this.#table.options = this.options;
    // A root has no parent to enter, so nobody would think of decorating it with @register as well.
    if (this.request || (options.registerSelf && this.isRoot)) this.enter(this.request ?? {});
  }

  /** Enters every registry that the class belongs in, or throws and enters none. Earlier entries of it move. */
  enter(request: RegisterOptions): void {
    const tables = request.skip ? [] : this.#destinations();
    const placed: [NameTable<AnyClass>, Entry<AnyClass>][] = [];
    const key = tables.length > 0 ? this.#key(request) : undefined;
    if (key !== undefined) {
      const wanted = { key, value: this.Class, aliases: request.aliases ?? [], label: this.#label() };
      const decide = consultReferees(this.backlog, key, this.Class);
      for (const table of tables) {
        const entry = table.plan(wanted, this.#placed.find(([where]) => where === table)?.[1], decide);
        if (entry) placed.push([table, entry]);
      }
      for (let above = this.parent; above && !above.#inUse; above = above.parent) above.#inUse = true;
    }
    for (const [table, entry] of placed) table.insert(entry);
    this.leave();
    this.#placed = placed;
    this.request = request;
    for (const [, entry] of placed) entry.onGone = this.#publishKey;
    this.#publishKey();
  }

  /** The class has a key while some registry holds it. */
  readonly #publishKey = (): void => {
    const held = this.#placed.find(([table, { key }]) => table.entries.get(key)?.value === this.Class);
    if (this.#placed.length > 0) defineMetadata(CLASS_KEY, held?.[1].key, this.Class);
  };

  leave(): void {
    for (const [table, entry] of this.#placed) table.remove(entry);
    this.#placed = [];
  }

  /** Makes `Final`, which a decorator put in this class's place, stand for it. */
  replaceWith(Final: AnyClass): void {
    if (Final === this.Class) return;
    this.Class = Final;
    const wraps = Object.prototype.isPrototypeOf.call(this.#prototype, Final.prototype);
    for (let at = Final.prototype; wraps && at !== this.#prototype; at = Object.getPrototypeOf(at)) {
      const wrapper = nodes.get(at);
      nodes.set(at, this);
      if (!wrapper || wrapper === this) continue;
      wrapper.leave();
      // The hook may have been called on the wrapper, for this class. What it said of the wrapper itself is not wanted.
      if (!mayBeWrapper(wrapper)) this.origin ??= wrapper.origin;
      this.request ??= wrapper.request;
      if (wrapper.#own) this.#own = { ...this.#own, ...wrapper.#own };
    }
    if (this.#table) this.#table.options = this.options;
  }

  #destinations(): NameTable<AnyClass>[] {
    const tables = this.options.registerSelf && !this.#own?.base ? [this.table] : [];
    let below: ClassNode | undefined;
    for (let above = this.parent; above && !above.#own?.base; above = above.parent) {
      if (below && (below.table.options as RegistryOptions).recursive === false) break;
      if (below && (above.table.options as RegistryOptions).recursive === false) break;
      tables.push(above.table);
      below = above;
    }
    return tables;
  }

  #key({ name }: RegisterOptions): string {
    const { label, options } = (this.parent as ClassNode).table;
    // A root enters only its own registry, so that one says whether case counts.
    const { caseSensitive } = this.isRoot ? this.options : options;
    if (name !== undefined) return foldKey(name, caseSensitive);
    const rules = this.isRoot ? { ...options, caseSensitive } : options;
    return deriveKey(label, this.origin?.name || sourceName(label, this.Class, this.declaredName), rules);
  }

  #label(): string | undefined {
    return this.origin?.module === undefined ? this.declaredName : `${this.name} (${locate(this.origin)})`;
  }
}

/** A decorator makes its wrapper inside a function, or in a library that @reg/auto has not seen. */
export function mayBeWrapper({ origin }: ClassNode): boolean {
  return !origin || (origin.local === true && !origin.binding);
}

/** `module:line`, for a message. */
export function locate({ module = "an unknown module", line }: ClassOrigin): string {
  return quote(module).slice(1, -1) + (line === undefined ? "" : `:${line}`);
}
