import type { EntryOptions, NameRegistryOptions } from "../names/naming.js";

/** The options of a registry class. Subclasses inherit all of them but `base`. */
export interface RegistryOptions extends NameRegistryOptions {
  /** A class is also in its own registry. Default: false. */
  registerSelf?: boolean | undefined;
  /** A class always enters its parent; each further hop needs this on both sides. Default: true. */
  recursive?: boolean | undefined;
  /** Nothing registers into this class or past it, so each of its subclasses is a root. Default: false. */
  base?: boolean | undefined;
}

/** How one class is registered. */
export interface RegisterOptions extends EntryOptions {
  /** Hides the class, but not its descendants. Default: false. */
  skip?: boolean | undefined;
}

/** What @reg/auto says about a class. The protocol is described at the hook, in registry.ts. */
export interface ClassOrigin {
  /** The name in the source. Absent for an anonymous class. */
  name?: string | undefined;
  abstract?: boolean | undefined;
  /** Declared inside a function, as a mixin is. */
  local?: boolean | undefined;
  /** Names the module: the same for each evaluation of it, and different for any other module. */
  module?: string | undefined;
  /** Counted from 1. */
  line?: number | undefined;
  /** Any object that is made once for each evaluation of the module. */
  evaluation?: object | undefined;
  /** Reads the variable that the class was declared as, which a decorator may have given another class. */
  binding?: (() => unknown) | undefined;
}
