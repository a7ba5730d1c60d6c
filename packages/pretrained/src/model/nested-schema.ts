import * as z from "zod";
import { type Definition, VERSION_KEY } from "../config/definition.js";
import { isReadingFile, markNested, type NestedField, requestImport, withNestedTypes } from "../config/nested-field.js";
import { type Origin, origins, requireObject, typeIn } from "../config/validate.js";
import { ConfigValidationError } from "../errors.js";
import type { PlainObject } from "../file/plain-object.js";
import type { Dispatcher } from "./dispatcher.js";
import { definitionOf, nameOf } from "./identity.js";
import { revalidate } from "./load.js";
import { typeError } from "./type-errors.js";

/** `Auto.schema()`: validates a section with the schema of the class that it names. */
export function nestedSchema(dispatcher: Dispatcher): z.ZodType {
  let mayWait = false;
  const transform = z.transform((value: unknown, context) => {
    const report = (error: unknown): never => {
      if (!(error instanceof ConfigValidationError)) throw error;
      // zod puts the way to this field in front of each path.
      for (const { path, message } of error.issues)
        context.issues.push({ code: "custom", path: [...path], message, input: value });
      return z.NEVER;
    };
    if (mayWait) return withNestedTypes({}, () => readSection(dispatcher, value)).catch(report);
    try {
      return readSection(dispatcher, value);
    } catch (error) {
      return report(error);
    }
  });
  // zod does not tell a transform whether it runs under `parseAsync`, and under `parse` a promise is an error.
  const { run } = transform._zod;
  transform._zod.run = (payload, parsing) => {
    mayWait = parsing.async === true;
    return run(payload, parsing);
  };
  markNested(transform, nestedField(dispatcher));
  return z.pipe(z.unknown(), transform);
}

function readSection(dispatcher: Dispatcher, value: unknown): PlainObject {
  requireObject(value);
  const { typeKey } = dispatcher;
  const choice = chooseOrRequest(dispatcher, typeIn(value, typeKey));
  if ("code" in choice) throw typeError(typeKey, choice);
  const { Class, identity } = choice;
  const definition = definitionOf(Class, "This");
  const assumed = isReadingFile() ? 1 : (definition.version ?? 1);
  const config = revalidate(definition, value, identity, nameOf(Class), assumed);
  // The section keeps its type and version, so that it can be saved and handed to `fromConfig`.
  const section = { ...config, [typeKey]: identity.type };
  if (definition.version !== undefined) Object.assign(section, { [VERSION_KEY]: definition.version });
  origins().set(section, origins().get(config) as Origin);
  return section;
}

function chooseOrRequest(dispatcher: Dispatcher, type: unknown): ReturnType<Dispatcher["chooseLoaded"]> {
  const choice = dispatcher.chooseLoaded(type);
  if ("code" in choice && typeof type === "string")
    requestImport(dispatcher, type, ({ discover }) => dispatcher.load(type, discover));
  return choice;
}

export function nestedField(dispatcher: Dispatcher): NestedField {
  return {
    typeKey: dispatcher.typeKey,
    definitionFor(value) {
      const choice = chooseOrRequest(dispatcher, typeIn(value, dispatcher.typeKey));
      return "code" in choice ? undefined : definitionOf(choice.Class, "This");
    },
    async definitions() {
      await dispatcher.discover();
      const definitions = new Map<string, Definition>();
      for (const key of dispatcher.registry.keys()) {
        const { Class, identity } = await dispatcher.choose(key);
        definitions.set(identity.type as string, definitionOf(Class, "This"));
      }
      return definitions;
    },
    family: dispatcher,
  };
}
