const BRAND = Symbol.for("reg.error");

/**
 * The base of every error that reg throws. Branch on `code`, which is stable; the message is for people.
 *
 * @example
 * if (error instanceof RegError && error.code === "NOT_FOUND") …
 */
export class RegError extends Error {
  override name = "RegError";
  readonly code: string;

  constructor(code: string, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }

  static {
    brandError(this, "RegError");
  }
}

/**
 * Makes `instanceof type` true for errors made by another copy of the package that defines `type`.
 * Subclasses that are not branded themselves keep the ordinary check.
 */
export function brandError(type: abstract new (...args: never) => Error, name: string): void {
  const brand = Symbol.for(`${BRAND.description}.${name}`);
  Object.defineProperty(type.prototype, brand, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    configurable: true,
    value(this: unknown, value: unknown): boolean {
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, value);
      return typeof value === "object" && value !== null && brand in value;
    },
  });
}
