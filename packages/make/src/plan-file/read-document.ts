import { readFile } from "node:fs/promises";
import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { decodeText } from "@reg/pretrained";
import { LineCounter, type Node, parseDocument, type YAMLError } from "yaml";
import { type FieldPath, type PlanError, type PlanIssue, planError } from "../errors.js";
import { statOf } from "../records/disk.js";
import { type Entry, toData } from "./to-data.js";

const MAX_BYTES = 4 * 1024 * 1024;

/** A plan file as plain data that remembers where each value was written. */
export class PlanDocument {
  readonly data: unknown;
  readonly #file: string;
  readonly #text: string;
  readonly #lines = new LineCounter();
  readonly #root: Entry;

  constructor(text: string, file: string) {
    this.#file = file;
    this.#text = text;
    // yaml's own check for repeated keys takes quadratic time, so `toData` makes it.
    const document = parseDocument(text, { lineCounter: this.#lines, uniqueKeys: false, prettyErrors: false });
    const fault = document.errors[0] ?? document.warnings.find(({ code }) => code === "TAG_RESOLVE_FAILED");
    if (fault) throw this.#errorAt(fault.pos[0], "SYNTAX_ERROR", this.#explain(fault));
    this.#root = toData(document.contents, (node, code, message) => this.#errorAt(node.range?.[0] ?? 0, code, message));
    this.data = this.#root.value;
  }

  static async read(file: string): Promise<PlanDocument> {
    const refuse = (code: string, problem: string, cause?: unknown): RegError =>
      new RegError(code, `The plan file ${quote(file)} ${problem}.`, { cause });
    let bytes: Uint8Array;
    try {
      const stats = statOf(file);
      if (!stats) throw refuse("FILE_NOT_FOUND", "does not exist");
      if (!stats.isFile()) throw refuse("NOT_A_FILE", stats.isDirectory() ? "is a folder" : "is not a regular file");
      if (stats.size > MAX_BYTES)
        throw refuse("TOO_LARGE", "is over the limit of 4 MB. Build a plan this large in code");
      bytes = await readFile(file);
    } catch (error) {
      throw error instanceof RegError
        ? error
        : refuse("READ_FAILED", `cannot be read: ${(error as { code?: string }).code}`, error);
    }
    // A carriage return that reached a command would become part of its last word.
    return new PlanDocument(decodeText(bytes, file).replace(/\r\n?/g, "\n"), file);
  }

  /** The keys of a mapping as they were written. An object would put those that look like numbers first. */
  keysAt(path: FieldPath): string[] {
    const entry = path.reduce<Entry | undefined>((outer, key) => outer?.children?.get(key), this.#root);
    return [...(entry?.children?.keys() ?? [])].map(String);
  }

  /** The error for these issues, each with its line and column, in the order of the file. */
  error(issues: readonly PlanIssue[]): PlanError {
    const placed = issues.map((issue) => ({ issue, offset: this.#offsetOf(issue) }));
    // A misspelt field is also a missing one, and the misspelling is the better thing to be told first.
    const rank = ({ issue }: { issue: PlanIssue }): number => Number(issue.message.startsWith("Missing."));
    placed.sort((a, b) => rank(a) - rank(b) || a.offset - b.offset);
    return planError(placed.map(({ issue, offset }) => ({ ...issue, ...this.#position(offset) })));
  }

  #offsetOf({ path, offset, message, code }: PlanIssue): number {
    let entry = this.#root;
    for (const key of path) {
      const child = entry.children?.get(key);
      if (!child) return startOf(entry.key ?? entry.node);
      entry = child;
    }
    const aboutKey =
      message.startsWith("Unknown ") || code === "NAME_CLASH" || (path.length === 2 && path[0] === "tasks");
    if (entry.key && (aboutKey || entry.value === null)) return startOf(entry.key);
    const start = startOf(entry.node);
    if (offset === undefined || typeof entry.value !== "string") return start;
    // Quotes, escapes and folding move the text about, but a placeholder keeps its rank among the braces.
    const rank = entry.value.slice(0, offset).split("{{").length - 1;
    const written = [...this.#text.slice(start, entry.node?.range?.[1]).matchAll(/\{\{/g)][rank];
    return start + (entry.value.startsWith("{{", offset) ? (written?.index ?? 0) : 0);
  }

  #explain({ code, message, pos }: YAMLError): string {
    if (code === "MULTIPLE_DOCS") return "A plan file holds one document. Remove this --- or what follows it.";
    if (code === "TAB_AS_INDENT") return "YAML is indented with spaces, and this is a tab.";
    const line = this.#text.split("\n")[this.#lines.linePos(pos[0]).line - 1] ?? "";
    if (line.startsWith("```")) return "This is a Markdown fence, and no part of the plan. Remove it.";
    if (line.trimStart().startsWith("//")) return "A comment starts with #, in a JSON plan too.";
    if (line.includes("\u00a0")) return "This line has a no-break space, as copied text may. Use an ordinary space.";
    const needsQuotes = /^\s*[\w-]+:\s+([{["'*&!%@`]|.*: )/.test(line);
    const advice =
      ' Put text in quotes, or in a | block, if it holds ": " or starts with a bracket, a quote or a sign.';
    return `${message.replace(/\.$/, "")}.${needsQuotes ? advice : ""}`;
  }

  #errorAt(offset: number, code: string, message: string): PlanError {
    return planError([{ code, message, path: [], ...this.#position(offset) }]);
  }

  #position(offset: number): { file: string; line: number; column: number } {
    const { line, col } = this.#lines.linePos(offset);
    return { file: this.#file, line, column: col };
  }
}

function startOf(node: Node | null): number {
  return node?.range?.[0] ?? 0;
}
