import * as z from "zod";
import { isPlainObject, type PlainObject } from "../file/plain-object.js";
import { type Definition, LINK_KEY, VERSION_KEY } from "./definition.js";
import { isFloat } from "./float.js";
import { type NestedField, nestedFieldOf } from "./nested-field.js";

const FLOAT = {
  anyOf: [
    { type: "number" },
    { type: "object", properties: { __float__: { enum: ["NaN", "Infinity", "-Infinity"] } }, required: ["__float__"] },
  ],
};

/** A JSON Schema for the files of an Auto class, with a definition for each of its types and each nested one. */
export async function jsonSchemaOf(root: NestedField): Promise<PlainObject> {
  const $defs: PlainObject = {};
  const names = new Map<object, string>();
  const queue: NestedField[] = [];
  const refer = (field: NestedField): string => {
    if (!names.has(field.family)) {
      names.set(field.family, `auto${names.size}`);
      queue.push(field);
    }
    return `#/$defs/${names.get(field.family)}`;
  };

  const $ref = refer(root);
  for (const field of queue) {
    const name = names.get(field.family) as string;
    const definitions = [...(await field.definitions())];
    const branches = definitions.map(([type, definition], i) => {
      $defs[`${name}-${i}`] = convert(definition, field.typeKey, `#/$defs/${name}-${i}`, refer);
      // With if and then, an editor reports the faults of the named type alone.
      const condition = { properties: { [field.typeKey]: { const: type } }, required: [field.typeKey] };
      // biome-ignore lint/suspicious/noThenProperty: a JSON Schema keyword, and not a function
      return { if: condition, then: { $ref: `#/$defs/${name}-${i}` } };
    });
    const properties = { [field.typeKey]: { enum: definitions.map(([type]) => type) } };
    $defs[name] = {
      type: "object",
      properties,
      required: [field.typeKey],
      ...(branches.length ? { allOf: branches } : {}),
    };
  }
  return { $schema: "https://json-schema.org/draft/2020-12/schema", $ref, $defs };
}

function convert({ schema, version }: Definition, typeKey: string, at: string, refer: (field: NestedField) => string) {
  const { $schema: _, ...converted } = z.toJSONSchema(schema, {
    io: "input",
    unrepresentable: "any",
    override({ zodSchema, jsonSchema }) {
      const nested = nestedFieldOf(zodSchema);
      if (nested) jsonSchema[NESTED] = refer(nested);
      else if (isFloat(zodSchema)) Object.assign(jsonSchema, structuredClone(FLOAT));
    },
  });
  if (converted.type === "object") {
    converted.properties = { [typeKey]: { type: "string" }, ...converted.properties };
    if (version !== undefined) converted.properties[VERSION_KEY] ??= { type: "integer", maximum: version };
    converted.properties[LINK_KEY] ??= { type: "string" };
  }
  relocate(converted, at);
  return converted;
}

/** Stands for `$ref` until zod's own references have been moved. */
const NESTED = "x-reg-nested";

/** zod's references start from the top of its own schema, which now lies at `at`. */
function relocate(node: unknown, at: string): void {
  if (Array.isArray(node) || isPlainObject(node)) for (const child of Object.values(node)) relocate(child, at);
  if (!isPlainObject(node)) return;
  if (typeof node.$ref === "string" && node.$ref.startsWith("#")) node.$ref = at + node.$ref.slice(1);
  if (typeof node[NESTED] !== "string") return;
  node.$ref = node[NESTED];
  delete node[NESTED];
}
