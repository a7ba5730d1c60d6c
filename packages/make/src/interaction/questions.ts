import { statSync } from "node:fs";
import { resolve } from "node:path";
import { RegError } from "@reg/core";
import { checkOptions, describe, quote, suggest } from "@reg/core/internal";

export interface QuestionOptions<Answer> {
  /** Names the question in `answers`, in errors and in the journal. */
  key: string;
  /** What the person is asked. */
  prompt: string;
  /** Offered first, and taken when nobody can be asked. Default: none. */
  default?: Answer | undefined;
}

interface Asking<Kind, Answer> extends Readonly<QuestionOptions<Answer>> {
  readonly kind: Kind;
  /** Turns a reply, which may be a string from a command line, into the answer. Throws `INVALID_ANSWER`. */
  parse(reply: unknown): Answer;
}

export type ConfirmQuestion = Asking<"confirm", boolean>;
export type TextQuestion = Asking<"text", string>;
export type FileQuestion = Asking<"file", string>;
export interface SelectQuestion<Choice extends string = string> extends Asking<"select", Choice> {
  readonly choices: readonly Choice[];
}

/** What `confirm`, `text`, `select` and `file` make. A transport tells them apart by `kind`. */
export type Question = ConfirmQuestion | TextQuestion | SelectQuestion | FileQuestion;

/**
 * A question whose answer is yes or no.
 *
 * @example
 * const go = await task.interaction.ask(confirm({ key: "go", prompt: "Write it?", default: true }));
 */
export function confirm(options: QuestionOptions<boolean>): ConfirmQuestion {
  const common = checkCommon("confirm", options, "boolean");
  return {
    ...common,
    parse(reply) {
      const word = typeof reply === "object" ? "" : String(reply).trim();
      if (/^(y|yes|true|1)$/i.test(word)) return true;
      if (/^(n|no|false|0)$/i.test(word)) return false;
      throw invalid(`${describe(reply)} is neither yes nor no.`);
    },
  };
}

/**
 * A question whose answer is a line of text. `validate` returns what is wrong with one, or nothing.
 *
 * @example
 * text({ key: "title", prompt: "Title?", validate: (title) => (title ? undefined : "It cannot be empty.") });
 */
export function text(
  options: QuestionOptions<string> & { validate?: ((answer: string) => string | undefined) | undefined },
): TextQuestion {
  const common = checkCommon("text", options, "string", "validate");
  const { validate } = options;
  expect(validate === undefined || typeof validate === "function", "text", "validate must be a function");
  return {
    ...common,
    parse(reply) {
      const answer = asText(reply);
      const problem = validate?.(answer);
      if (problem) throw invalid(problem);
      return answer;
    },
  };
}

/**
 * A question whose answer is one of `choices`, and has their type.
 *
 * @example
 * const format = await task.interaction.ask(select({ key: "format", prompt: "Format?", choices: ["csv", "json"] }));
 */
export function select<const Choice extends string, Default extends Choice = Choice>(
  options: QuestionOptions<Default> & { choices: readonly Choice[] },
): SelectQuestion<Choice> {
  const common = checkCommon("select", options, "string", "choices");
  const choices: readonly Choice[] = Array.isArray(options.choices) ? [...options.choices] : [];
  const allText = choices.length > 0 && choices.every((choice) => typeof choice === "string");
  expect(allText, "select", "choices must be a list of one or more strings");
  expect(common.default === undefined || choices.includes(common.default), "select", "default must be a choice");
  return {
    ...common,
    choices,
    parse(reply) {
      const answer = asText(reply) as Choice;
      if (choices.includes(answer)) return answer;
      throw invalid(`${quote(answer)} is not a choice. ${suggest(answer, choices, "choices")}`);
    },
  };
}

/**
 * A question whose answer is a file's absolute path. A reply is relative to the working directory, and must be an
 * existing file unless `mustExist` is false.
 *
 * @example
 * const path = await task.interaction.ask(file({ key: "data", prompt: "Which file?" }));
 */
export function file(options: QuestionOptions<string> & { mustExist?: boolean | undefined }): FileQuestion {
  const common = checkCommon("file", options, "string", "mustExist");
  const { mustExist = true } = options;
  expect(typeof mustExist === "boolean", "file", "mustExist must be a boolean");
  return {
    ...common,
    parse(reply) {
      const given = asText(reply);
      if (given === "") throw invalid("A path is needed.");
      const path = resolve(given);
      const found = lookAt(path);
      if (found === "folder") throw invalid(`${quote(path)} is a folder, not a file.`);
      if (mustExist && !found) throw invalid(`There is no file ${quote(path)}.`);
      return path;
    },
  };
}

/** What is wrong with a reply, for a transport that can ask again. */
export function problemWith(question: Question, reply: unknown): string | undefined {
  try {
    question.parse(reply);
    return undefined;
  } catch (error) {
    if (error instanceof RegError && error.code === "INVALID_ANSWER") return error.message;
    throw error;
  }
}

function lookAt(path: string): "file" | "folder" | undefined {
  try {
    return statSync(path).isDirectory() ? "folder" : "file";
  } catch {
    return undefined;
  }
}

/** YAML and JSON make a number of what a person meant as text. */
function asText(reply: unknown): string {
  if (typeof reply === "string" || Number.isFinite(reply)) return String(reply);
  throw invalid(`Expected text, but got ${describe(reply)}.`);
}

function checkCommon<Kind extends string, Answer>(
  kind: Kind,
  options: QuestionOptions<Answer>,
  type: "string" | "boolean",
  ...own: string[]
): QuestionOptions<Answer> & { kind: Kind } {
  checkOptions(kind, options, ["key", "prompt", "default", ...own]);
  for (const name of ["key", "prompt"] as const) {
    expect(typeof options?.[name] === "string" && options[name] !== "", kind, `${name} must be a non-empty string`);
  }
  expect(options.default === undefined || typeof options.default === type, kind, `default must be a ${type}`);
  return { kind, key: options.key, prompt: options.prompt, default: options.default };
}

function expect(valid: boolean, owner: string, rule: string): void {
  if (!valid) throw new RegError("INVALID_OPTION", `${owner}: ${rule}.`);
}

function invalid(message: string): RegError {
  return new RegError("INVALID_ANSWER", message);
}
