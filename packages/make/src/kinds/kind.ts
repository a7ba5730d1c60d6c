import { register } from "@reg/core";
import { type AnyClass, describe, quote, shared, suggest } from "@reg/core/internal";
import { LazyRegistry } from "@reg/lazy";
import { type AutoClass, AutoRegistry, Pretrained } from "@reg/pretrained";
import type * as z from "zod";
import { mistake, planError } from "../errors.js";
import { fields, isMapping, issuesAgainst } from "./fields.js";

/** A kind's name with its fields, as a plan file has them. */
export interface KindConfig {
  readonly kind: string;
  readonly [field: string]: unknown;
}

/** What `withConfig(shape)` returns: a class to extend, whose constructor takes the fields and checks them. */
export type Configured<Base extends AnyClass, Shape extends z.ZodRawShape, Common = unknown> = (abstract new (
  ...args: Record<never, never> extends Input<Shape> & Common
    ? [config?: Input<Shape> & Common]
    : [config: Input<Shape> & Common]
) => InstanceType<Base> & { readonly config: z.output<z.ZodObject<Shape>> }) &
  Omit<Base, "prototype">;

type Input<Shape extends z.ZodRawShape> = keyof Shape extends never ? object : z.input<z.ZodObject<Shape>>;

/** The subclass of `Base` that has these fields as its config. It is no kind itself. */
export function configured(Base: AnyClass, shape: z.ZodRawShape): new (config?: unknown) => object {
  const Class = Pretrained(fields(shape), { extends: Base, typeKey: "kind" });
  return register(Class as never, { skip: true });
}

/** Whether a class descends from `withConfig`. One that extends a base directly has only the base's own fields. */
export function isConfigured(Class: object): boolean {
  return "fromPretrained" in Class;
}

/** The config of a class that extends a base directly. */
export function checkedConfig<Config>(schema: z.ZodType, given: Config | undefined): Config {
  const issues = issuesAgainst(schema, given ?? {});
  if (issues.length > 0) throw planError(issues);
  return { ...given } as Config;
}

/** The kinds under `Base`: its registered subclasses, and what plugins declare under `name`. */
export function kindsOf<Kind>(name: string, Base: AnyClass<Kind>): AutoClass<Kind> {
  // Another copy of this package has other bases. It must not replace the kinds under a plan that is being loaded.
  const taken = shared("make.registries", () => new Set<string>());
  const registry = taken.has(name) ? new LazyRegistry<AnyClass<Kind>>() : undefined;
  taken.add(name);
  return AutoRegistry<Kind>({ name, typeKey: "kind", base: Base, registry });
}

/** The kind of an instance: that of its class, else of the nearest ancestor that has one. */
export function kindOf<Kind>({ registry }: AutoClass<Kind>, instance: object): string {
  for (let Class = instance.constructor; Class; Class = Object.getPrototypeOf(Class)) {
    const key = registry.keyOf(Class as AnyClass<Kind>);
    if (key !== undefined) return key;
  }
  return instance.constructor.name;
}

/** An instance from itself, a kind's name or a config. A constructor cannot wait, so the kind must be loaded. */
export function instantiate<Kind>({ registry }: AutoClass<Kind>, Base: AnyClass<Kind>, given: unknown): Kind {
  if (given instanceof Base) return given as Kind;
  const { kind, ...config } = isMapping(given) ? given : { kind: given };
  const path = isMapping(given) ? ["kind"] : [];
  const known = (): string => suggest(typeof kind === "string" ? kind : "", registry.keys(), "kinds");
  if (typeof kind !== "string") {
    const problem = kind === undefined ? "Missing." : `Expected the name of a kind, but got ${describe(kind)}.`;
    throw mistake("INVALID_FIELD", path, `${problem} ${known()}`);
  }
  if (!registry.has(kind)) throw mistake("UNKNOWN_KIND", path, `There is no kind ${quote(kind)}. ${known()}`);
  return construct(registry.get(kind) as AnyClass<Kind>, config);
}

/** The instance that a config describes. It imports the kind, if that is a plugin's. */
export async function loadKind<Kind>(kinds: AutoClass<Kind>, given: object): Promise<Kind> {
  const { kind, ...config } = { ...given } as { kind?: unknown };
  const unconfigured = (): AnyClass<Kind> | undefined => {
    const Class = typeof kind === "string" && kinds.registry.isLoaded(kind) ? kinds.registry.get(kind) : undefined;
    return Class && !isConfigured(Class) ? Class : undefined;
  };
  try {
    if (!unconfigured()) return await kinds.fromConfig(given);
  } catch (error) {
    // pretrained finds and imports any class, but makes only those that have a schema.
    if (!unconfigured()) throw error;
  }
  return construct(unconfigured() as AnyClass<Kind>, config);
}

function construct<Kind>(Class: AnyClass<Kind>, config: object): Kind {
  const instance = new (Class as unknown as new (config: object) => Kind & { config?: object })(config);
  if (isConfigured(Class)) return instance;
  const strays = Object.keys(config).filter((field) => !Object.hasOwn(instance.config ?? {}, field));
  if (strays.length === 0) return instance;
  const message = "Unknown field. This kind has none: a class declares its fields with withConfig({ … }).";
  throw planError(strays.map((field) => ({ code: "INVALID_FIELD", path: [field], message })));
}
