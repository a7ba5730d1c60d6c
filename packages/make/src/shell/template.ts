import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { PlaceholderError, type Slot, scanCommand } from "./scan-command.js";

/** A `{{name}}` in a command. */
export interface Placeholder {
  readonly name: string;
  /** The index of its first brace in the command's text. */
  readonly offset: number;
}

/** A script for `sh -c`, and the positional parameters that it expects. */
export interface RenderedCommand {
  readonly script: string;
  readonly args: string[];
}

export interface CommandTemplate {
  /** Every occurrence, in the order of the text. */
  readonly placeholders: readonly Placeholder[];
  render(values: ReadonlyMap<string, string>): RenderedCommand;
}

const WHOLE_NUMBER = /^-?(0|[1-9]\d*)$/;
const NOT_PASSABLE = /[\0\p{Surrogate}]/u;

/**
 * Finds a command's placeholders. Their values never enter the script: they travel as arguments, and each
 * placeholder becomes a reference to a shell variable, quoted to suit the place where it stands.
 *
 * @example
 * const { script, args } = parseCommand("sort {{raw}}").render(new Map([["raw", "my words.txt"]]));
 */
export function parseCommand(text: string): CommandTemplate {
  const { slots, edits } = scanCommand(text);
  const names = [...new Set(slots.map(({ name }) => name))];
  const variables = new Map(names.map((name, index) => [name, `__reg_${index + 1}`]));
  const references = slots.map(({ name, start, end, quoting }) => {
    const reference = `\${${variables.get(name)}}`;
    return { start, end, text: { bare: `"${reference}"`, single: `'"${reference}"'`, none: reference }[quoting] };
  });

  // Copied out of $1, $2…, which a function or `set --` would hide. On the first line, to keep the line numbers.
  const copies = names.map((name, index) => `${variables.get(name)}=\${${index + 1}}`);
  let script = names.length === 0 ? "" : `${copies.join(" ")}; set --; `;
  let copied = 0;
  for (const edit of [...edits, ...references].sort((a, b) => a.start - b.start)) {
    script += text.slice(copied, edit.start) + edit.text;
    copied = edit.end;
  }
  script += text.slice(copied);

  return {
    placeholders: slots.map(({ name, start }) => ({ name, offset: start })),
    render(values) {
      for (const slot of slots) checkValue(slot, values.get(slot.name));
      return { script, args: names.map((name) => values.get(name) as string) };
    },
  };
}

function checkValue({ name, start, numeric }: Slot, value: string | undefined): void {
  if (value === undefined) throw new PlaceholderError("UNKNOWN_PLACEHOLDER", `{{${name}}} has no value.`, start);
  if (typeof value !== "string") throw new RegError("INVALID_ARGUMENT", `The value of {{${name}}} is not a string.`);
  if (NOT_PASSABLE.test(value)) {
    const problem = `The value of {{${name}}} has a NUL character or half of a surrogate pair, which no command can receive.`;
    throw new PlaceholderError("UNSAFE_PLACEHOLDER", problem, start);
  }
  if (numeric && !WHOLE_NUMBER.test(value)) {
    const problem = `{{${name}}} stands where the shell evaluates it, so it must be a whole number, but is ${quote(value)}.`;
    throw new PlaceholderError("UNSAFE_PLACEHOLDER", problem, start);
  }
}
