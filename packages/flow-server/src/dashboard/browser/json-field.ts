import { element } from "./dom.js";
import { field } from "./form-dialog.js";
import { textBlock } from "./values.js";

export interface JsonField {
  readonly node: HTMLElement;
  /** Shows the schema, and starts the text from its outline unless something has been typed. */
  expect(schema: unknown): void;
  /** The text as it was typed, which is empty for no value. Throws if it is not JSON. */
  read(): string;
}

export function jsonField(label: string): JsonField {
  const text = element("textarea", { rows: "7", spellcheck: "false", placeholder: "JSON, or nothing for no value" });
  const help = element("details", { hidden: true });
  let outlined = "";
  return {
    node: element("div", { class: "stack" }, field(label, text), help),
    expect(schema) {
      const untouched = text.value === outlined;
      outlined = JSON.stringify(outline(schema), null, 2) ?? "";
      if (untouched) text.value = outlined;
      help.hidden = !schema;
      help.replaceChildren(element("summary", {}, "Schema"), textBlock(JSON.stringify(schema, null, 2) ?? ""));
    },
    read() {
      const json = text.value.trim();
      try {
        if (json) JSON.parse(json);
      } catch (error) {
        throw new Error(`This is not JSON. Text needs "double quotes".\n${(error as Error).message}`);
      }
      return json;
    },
  };
}

/** The least that a JSON Schema asks for, to be filled in. */
function outline(schema: unknown): unknown {
  const { type, properties = {}, required = [], enum: choices, anyOf, oneOf, ...rest } = Object(schema);
  const given = rest.default ?? rest.const ?? choices?.[0];
  if (given !== undefined) return given;
  if (anyOf ?? oneOf) return outline((anyOf ?? oneOf)[0]);
  if (type === "object") {
    return Object.fromEntries(required.map((name: string) => [name, outline(properties[name]) ?? null]));
  }
  const blanks: Record<string, unknown> = { string: "", number: 0, integer: 0, boolean: false, array: [] };
  return blanks[type];
}
