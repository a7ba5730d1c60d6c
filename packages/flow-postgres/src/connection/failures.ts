import { RegError } from "@reg/core";

/** A deadlock and a serialization failure: the statement did nothing, and is simply sent again. */
const CONFLICTS = ["40P01", "40001"];
/** A missing schema, table and function. */
const MISSING = ["3F000", "42P01", "42883"];

/** A statement or a connection that had no answer by its deadline. */
export class Silence extends Error {}

export function ignore(): void {}

export function isConflict(error: unknown): boolean {
  return CONFLICTS.includes(codeOf(error));
}

export function isReadOnly(error: unknown): boolean {
  return codeOf(error) === "25006";
}

/** An error that names the cause and never the password. `where` describes the server. */
export function explain(error: unknown, where: string, schema: string): RegError {
  if (error instanceof RegError) return error;
  const first: unknown = error instanceof AggregateError ? error.errors[0] : error;
  const detail = first instanceof Error ? first.message : String(first);
  const [code, problem] = diagnose(first, detail, schema);
  // The pool hangs the client, with its settings, on an error.
  Reflect.deleteProperty(Object(error), "client");
  return new RegError(code, `${where} ${problem} (${detail})`, { cause: error });
}

function codeOf(error: unknown): string {
  return String(Object(error).code ?? "");
}

function diagnose(error: unknown, detail: string, schema: string): [code: string, problem: string] {
  const code = codeOf(error);
  if (error instanceof Silence) return ["STORE_UNAVAILABLE", "did not answer."];
  // PgBouncer gives all its own errors one code.
  if (code.startsWith("28") || /^SASL|authentication failed|^no such user/.test(detail))
    return ["STORE_DENIED", "refused the user or the password."];
  if (code === "3D000" || /^no such database/.test(detail))
    return ["STORE_FAILED", "has no such database. Create it first."];
  if (code === "42501") {
    return [
      "STORE_DENIED",
      `lacks a privilege for this user. The first start needs CREATE on the database; later ones need all privileges ` +
        `on the schemas ${schema} and ${schema}_queue, and on their tables and sequences. ` +
        "An upgrade of the format needs the user who owns them.",
    ];
  }
  if (code === "42P07")
    return ["STORE_FAILED", `has other tables in ${schema} or ${schema}_queue. Choose another schema.`];
  if (MISSING.includes(code)) {
    return [
      "STORE_FAILED",
      `lacks a part of the schema ${schema} or ${schema}_queue. Restore ${schema} from a backup. ` +
        `If ${schema}_queue has been dropped, the next engine that starts creates it again.`,
    ];
  }
  if (code === "53100") return ["STORE_FULL", "has a full disk."];
  if (isReadOnly(error)) return ["STORE_UNAVAILABLE", "is read-only."];
  if (code === "57014" || code === "55P03") return ["STORE_UNAVAILABLE", "gave up on a statement."];
  if (code.startsWith("XX00") && code !== "XX000")
    return ["STORE_DAMAGED", "has damaged data. Restore it from a backup."];
  const unreachable = /^(E[A-Z_]+|08...|57P0.|53300)$/.test(code) || /connection|timeout/i.test(code ? "" : detail);
  return unreachable ? ["STORE_UNAVAILABLE", "cannot be reached."] : ["STORE_FAILED", "could not be used."];
}
