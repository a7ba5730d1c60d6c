import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { hostname } from "node:os";
import { shared } from "@reg/core/internal";
import { hasCode } from "../errors.js";

/** Who is making an output. */
export interface Owner {
  readonly host: string;
  readonly pid: number;
  /** When the process began, where the system tells. It keeps a later process with the same id from passing for it. */
  readonly since?: string | undefined;
  /** Tells one attempt from the next. */
  readonly attempt: string;
  /** The same for each attempt at one step of a run, in whichever process. */
  readonly step?: string | undefined;
  /** It was aborted, and is worth waiting for. */
  readonly ending?: boolean | undefined;
  /** It waits for the answer to a question. */
  readonly asking?: boolean | undefined;
}

const attempts = (): Set<string> => shared("make.attempts", () => new Set());

export function beginAttempt(step: string | undefined): Owner {
  const attempt = randomUUID();
  attempts().add(attempt);
  return { host: hostname(), pid: process.pid, since: processState(process.pid)?.since, attempt, step };
}

export function endAttempt({ attempt }: Owner): void {
  attempts().delete(attempt);
}

/** False also when there is no telling, as for another machine. */
export function isAtWork({ host, pid, since, attempt }: Owner): boolean {
  if (host !== hostname() || !Number.isInteger(pid) || pid <= 0) return false;
  if (pid === process.pid) return attempts().has(attempt);
  if (since !== undefined) {
    const state = processState(pid);
    return state?.since === since && !state.ended;
  }
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return hasCode(error, "EPERM");
  }
}

function processState(pid: number): { since: string | undefined; ended: boolean } | undefined {
  try {
    const line = readFileSync(`/proc/${pid}/stat`, "utf8");
    // The program's name comes before these, and may hold spaces and brackets.
    const columns = line.slice(line.lastIndexOf(")") + 2).split(" ");
    return { since: columns[19], ended: columns[0] === "Z" };
  } catch {
    return undefined;
  }
}
