import { discoverPlugins, LazyRegistry } from "@reg/lazy";
import { type AutoClass, AutoRegistry } from "@reg/pretrained";
import * as z from "zod";
import { artifactKinds } from "../artifacts/artifact.js";
import { AutoTransport } from "../interaction/transport.js";
import { isConfigured } from "../kinds/kind.js";
import { type Executor, executorKinds, runtimeKinds, taskKinds } from "../tasks/base-classes.js";
import { fileSchema } from "./load-plan.js";

type Schema = Record<string, unknown>;
interface Fields extends Schema {
  properties?: Schema;
  required?: string[];
}

/** The JSON Schema of plan files, from the same zod schemas that check them. */
export async function planSchema(): Promise<Schema> {
  await discoverPlugins();
  const $defs: Schema = {};
  const families = {
    task: taskKinds,
    artifact: artifactKinds,
    executor: executorKinds,
    runtime: runtimeKinds,
    transport: AutoTransport,
  };
  for (const [family, auto] of Object.entries(families)) {
    const kinds = await kindSchemas(family, auto, $defs);
    // Any other name is let through, since it may be a plugin's.
    const name = { anyOf: [{ enum: kinds }, { type: "string" }] };
    const use = (kind: string): Schema => ({ $ref: `#/$defs/${pointer(`${family}-${kind}`)}` });
    const cases = kinds.map((kind) => when({ properties: { kind: { const: kind } }, required: ["kind"] }, use(kind)));
    const mapping: Fields = { type: "object", properties: { kind: name }, allOf: cases };
    const unnamed = { not: { required: ["kind"] } };
    if (family === "task") {
      cases.push(when(unnamed, { ...when({ required: ["function"] }, use("function")), else: use("command") }));
      $defs[family] = mapping;
    } else if (family === "artifact") {
      cases.push(when(unnamed, use("file")));
      $defs[family] = { anyOf: [{ type: ["string", "number"], description: "The path of a file." }, mapping] };
    } else $defs[family] = { anyOf: [name, { ...mapping, required: ["kind"] }] };
  }
  const root = z.toJSONSchema(fileSchema, { io: "input", unrepresentable: "any" });
  const properties = { $schema: { type: "string" }, ...root.properties };
  return { ...root, title: "A plan for @reg/make", properties, patternProperties: { "^x-": {} }, $defs };
}

/** Puts each kind's schema in `$defs` as `<family>-<kind>`, and gives the kinds. */
async function kindSchemas(family: string, auto: AutoClass<unknown>, $defs: Schema): Promise<string[]> {
  const found = (await (await withSchemas(family, auto)).jsonSchema()).$defs as Record<string, Fields>;
  const kinds = (found.auto0 as { properties: { kind: { enum: string[] } } }).properties.kind.enum;
  const names = new Map(kinds.map((kind, index) => [`auto0-${index}`, `${family}-${kind}`]));
  const rename = (name: string): string => names.get(name) ?? `${family}-${name}`;
  // pretrained takes every reference for one of zod's own, so it has moved ours to the families too.
  const relocate = (key: string, value: unknown): unknown =>
    key === "$ref" && typeof value === "string"
      ? value
          .replace(/^#\/\$defs\/auto0-\d+\/\$defs\/(artifact|executor|runtime|transport)$/, "#/$defs/$1")
          .replace(/^#\/\$defs\/(auto[\d-]+)/, (_, name: string) => `#/$defs/${pointer(rename(name))}`)
      : value;
  for (const [name, schema] of Object.entries(found)) {
    if (name === "auto0") continue;
    const copy = JSON.parse(JSON.stringify(schema), relocate) as Fields;
    delete copy.properties?.$schema;
    if (family === "task" && names.has(name)) {
      // In a file, a task's name is its key.
      delete copy.properties?.name;
      copy.required = copy.required?.filter((field) => field !== "name");
    }
    $defs[rename(name)] = copy;
  }
  return kinds;
}

/** The same kinds, with a stand-in for each class that extends a base directly, and so has no schema to convert. */
async function withSchemas(family: string, kinds: AutoClass<unknown>): Promise<AutoClass<unknown>> {
  const described = AutoRegistry<unknown>({ name: family, typeKey: "kind", registry: new LazyRegistry() });
  for (const kind of kinds.registry.keys()) {
    const Class = await kinds.registry.load(kind);
    described.registry.set(kind, isConfigured(Class) ? Class : (Class as typeof Executor).withConfig({}));
  }
  return described;
}

function when(condition: Schema, consequence: Schema): Schema {
  // biome-ignore lint/suspicious/noThenProperty: a JSON Schema keyword, and not a function
  return { if: condition, then: consequence };
}

function pointer(name: string): string {
  return encodeURIComponent(name.replaceAll("~", "~0").replaceAll("/", "~1"));
}
