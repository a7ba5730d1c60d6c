import { ConfigValidationError } from "../errors.js";
import { parseJson, parseSpelling, type Spelling } from "../file/parse-json.js";
import type { PlainObject } from "../file/plain-object.js";
import { refuseIfTooLarge } from "../file/read-text.js";
import { writeJson } from "../file/write-json.js";
import { type Definition, VERSION_KEY } from "./definition.js";
import { firstDifference, toInput } from "./to-input.js";
import { declares, inputOf, type Origin, requireObject, type Tag, validate, withLink } from "./validate.js";

/** The text of a config file, proved to load as `config` again. Unless `tagged`, the type is not added. */
export function serialize(
  definition: Definition,
  config: unknown,
  origin: Origin | undefined,
  tag: Tag,
  tagged: boolean,
): string {
  requireObject(config);
  const input = toInput(definition.schema, config, origin?.input);
  requireObject(input);
  const document = { ...withLink(input, origin) };
  if (definition.version !== undefined) document[VERSION_KEY] = definition.version;
  const text = writeJson(
    tag.type === undefined || !tagged ? document : { ...document, [tag.typeKey]: tag.type },
    spellingOf(origin),
  );
  refuseIfTooLarge(text.length, "The config");

  const summary = "The config cannot be saved, because it would not load again as it is now";
  let loaded: PlainObject;
  try {
    loaded = validate(definition, parseJson(text, "config") as PlainObject, tag, { owner: "its class" });
  } catch (cause) {
    const issues = cause instanceof ConfigValidationError ? cause.issues : [{ path: [], message: String(cause) }];
    throw new ConfigValidationError("UNSAVABLE_CONFIG", summary, issues, { cause });
  }
  const path = firstDifference(
    loaded,
    declares(definition.schema, tag.typeKey) ? config : inputOf(definition, config, tag),
  );
  if (!path) return text;
  const message = "Loading would give another value. If the schema transforms it, use z.codec, which can go both ways";
  throw new ConfigValidationError("UNSAVABLE_CONFIG", summary, [{ path, message }]);
}

function spellingOf(origin: Origin | undefined): Spelling {
  if (!origin?.source) return undefined;
  let spelling = parseSpelling(origin.source.text);
  for (const key of origin.source.path) {
    if (spelling instanceof Map) spelling = spelling.get(key);
    else spelling = Array.isArray(spelling) ? spelling[Number(key)] : undefined;
  }
  return spelling;
}
