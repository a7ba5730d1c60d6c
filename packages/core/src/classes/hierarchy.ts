import type { AnyClass, Declaration } from "../decorators/class-decorator.js";
import { RegError } from "../errors/reg-error.js";
import { describe } from "../errors/suggest.js";
import type { Backlog } from "../names/name-table.js";
import { sourceName } from "../names/naming.js";
import { ClassNode, locate, mayBeWrapper } from "./class-node.js";
import type { ClassOrigin, RegisterOptions, RegistryOptions } from "./options.js";

/** What the classes under one root share: those that wait to be registered, and which module each came from. */
class Hierarchy implements Backlog {
  waiting = false;
  #queue: ClassNode[] = [];
  #next = 0;
  #draining = false;
  readonly #queued = new Set<ClassNode>();
  readonly #postponed = new Map<ClassNode, RegisterOptions>();
  readonly #modules = new Map<string, { evaluation: object; nodes: Set<ClassNode> }>();
  readonly #retired = new WeakSet<object>();

  enqueue(node: ClassNode): void {
    this.#queue.push(node);
    this.#queued.add(node);
    this.waiting = true;
  }

  /** Registers what waits, in order, stopping short of `limit`. A class that fails is not tried again. */
  drain(limit?: ClassNode): void {
    // A `transform` may read the registry.
    if (this.#draining) return;
    this.#draining = true;
    try {
      while (this.#next < this.#queue.length && this.#queue[this.#next] !== limit) {
        const node = this.#queue[this.#next++] as ClassNode;
        this.#queued.delete(node);
        this.#admit(node);
      }
    } finally {
      this.#draining = false;
      this.waiting = this.#next < this.#queue.length;
      if (!this.waiting) [this.#queue, this.#next] = [[], 0];
    }
  }

  /** Keeps the order of declaration, without touching later classes, which may yet get options of their own. */
  prepare(node: ClassNode): void {
    if (!node.origin || this.#queued.has(node)) this.drain(node);
    this.#track(node);
  }

  /**
   * An experimental decorator cannot tell a wrapper that was just made of a decorated class from a real subclass.
   * The class's variable tells, once the decorators are done, so the request waits for that.
   */
  postpone(node: ClassNode, options: RegisterOptions): boolean {
    let above: ClassNode | undefined = node;
    while (above && !above.request && mayBeWrapper(above)) above = above.parent;
    if (!above?.origin?.binding || above === node || !this.#queued.has(above)) return false;
    this.#postponed.set(node, options);
    if (!this.#queued.has(node)) this.enqueue(node);
    return true;
  }

  #admit(queued: ClassNode): void {
    const origin = queued.origin ?? {};
    const postponed = this.#postponed.get(queued);
    this.#postponed.delete(queued);
    // A decorator's wrapper, which the class that it wraps has taken over.
    if ((ClassNode.find(queued.Class.prototype) ?? queued) !== queued) return;
    if (postponed) {
      queued.enter(postponed);
      this.#track(queued);
      return;
    }
    const entered = queued.Class;
    const Final = boundClass(origin, entered) ?? entered;
    const original = originalOf(queued, origin.name);
    const node = original && !original.origin ? original : queued;
    node.replaceWith(Final);
    this.#track(node);
    const request = (Final === entered ? undefined : this.#postponedFor(node)) ?? node.request;
    if (request ? Final === entered : origin.abstract || origin.local || !origin.name) return;
    try {
      node.enter(request ?? {});
      // Again, now that a class declared inside a function has entries to withdraw.
      if (origin.local) this.#track(node);
    } catch (cause) {
      const code = cause instanceof RegError ? cause.code : "REGISTRATION_FAILED";
      const reason = cause instanceof Error ? cause.message : describe(cause);
      throw new RegError(code, `${node.name}, defined at ${locate(origin)}, was not registered. ${reason}`, { cause });
    }
  }

  /** The request that was made for a wrapper which this class has taken over. */
  #postponedFor(node: ClassNode): RegisterOptions | undefined {
    for (const [wrapper, options] of this.#postponed) {
      if (ClassNode.find(wrapper.Class.prototype) === node) return options;
    }
    return undefined;
  }

  /** The first class from a new evaluation of a module withdraws all that the last evaluation registered. */
  #track(node: ClassNode): void {
    const { module, evaluation } = node.origin ?? {};
    // A function of the old evaluation can still declare classes.
    if (module === undefined || !evaluation || this.#retired.has(evaluation)) return;
    let current = this.#modules.get(module);
    if (current?.evaluation !== evaluation) {
      if (current) this.#retired.add(current.evaluation);
      for (const stale of current?.nodes ?? []) stale.leave();
      current = { evaluation, nodes: new Set() };
      this.#modules.set(module, current);
    }
    // A mixin's classes are left to the garbage collector.
    if (!node.origin?.local || node.request) current.nodes.add(node);
  }
}

/** The node of a class that extends `Registry`, made with those of its ancestors when it is first needed. */
export function nodeOf(Class: AnyClass): ClassNode {
  const known = ClassNode.find(Class?.prototype);
  if (known) return known;
  const unseen: AnyClass[] = [];
  let node: ClassNode | undefined;
  for (let at = Class?.prototype; !node; at = Object.getPrototypeOf(at)) {
    if (!at) {
      throw new RegError(
        "NOT_A_REGISTRY",
        `${describe(Class)} is not a registry class. Call the method on its class, as in (key) => Base.get(key).`,
      );
    }
    node = ClassNode.find(at);
    if (!node) unseen.unshift(at === Class.prototype ? Class : at.constructor);
  }
  for (const Subclass of unseen) node = new ClassNode(Subclass, node.backlog ?? new Hierarchy());
  return node;
}

export function announceClass(Class: AnyClass, origin: ClassOrigin): () => void {
  const node = nodeOf(Class);
  const hierarchy = hierarchyOf(node);
  if (hierarchy) {
    node.origin = origin;
    hierarchy.enqueue(node);
  }
  return () => hierarchy?.drain();
}

export function registerClass(Class: AnyClass, options: RegisterOptions, declaration?: Declaration): void {
  const given = declaration ? undefined : nodeOf(Class);
  if (given && hierarchyOf(given)?.postpone(given, options)) return;
  const node = declaredNode(Class, declaration, options.name === undefined && !options.skip);
  const hierarchy = hierarchyOf(node);
  hierarchy?.prepare(node);
  const bare = Object.values(options).every((value) => value === undefined);
  node.enter(bare ? (node.request ?? options) : options);
  // Again, now that a class declared inside a function has entries to withdraw.
  if (node.origin?.local) hierarchy?.prepare(node);
}

export function configureClass(Class: AnyClass, options: RegistryOptions, declaration?: Declaration): void {
  declaredNode(Class, declaration, false).configure(options);
}

function hierarchyOf(node: ClassNode): Hierarchy | undefined {
  return node.backlog as Hierarchy | undefined;
}

/** The node of the class as it was written, holding the class that decorators have made of it. */
function declaredNode(Class: AnyClass, declaration: Declaration | undefined, needsName: boolean): ClassNode {
  const received = nodeOf(declaration?.received ?? Class);
  const wrapped = !declaration && needsName ? wrappedByAnonymous(received) : undefined;
  const node = wrapped ?? originalOf(received, declaration?.name) ?? received;
  node.declaredName ??=
    declaration?.name ?? (wrapped && (wrapped.origin?.name || sourceName("register", wrapped.Class)));
  node.replaceWith(Class);
  return node;
}

/** A class that does not have its declared name is a decorator's subclass of the one that does. */
function originalOf(node: ClassNode, name: string | undefined): ClassNode | undefined {
  if (!name || node.Class.name === name || node.request) return undefined;
  for (let above = node.parent; above && !above.isRoot && !above.request; above = above.parent) {
    if (above.Class.name === name) return above;
  }
  return undefined;
}

/** `experimentalDecorators` report no name, but a declared class has one, and a decorator's subclass seldom does. */
function wrappedByAnonymous(node: ClassNode): ClassNode | undefined {
  let at: ClassNode | undefined = node;
  while (at && at.Class.name === "" && !at.origin?.name && !at.request) at = at.parent;
  // A class that has a role already is a real parent.
  return at === node || !at || at.isRoot || at.request || at.origin?.abstract ? undefined : at;
}

function boundClass({ binding }: ClassOrigin, Class: AnyClass): AnyClass | undefined {
  try {
    const bound = binding?.();
    if (typeof bound !== "function") return undefined;
    const related = bound.prototype === Class.prototype || bound.prototype instanceof Class;
    return related ? (bound as AnyClass) : undefined;
  } catch {
    // The registry was read while the class was being defined, so its variable is not set yet.
    return undefined;
  }
}
