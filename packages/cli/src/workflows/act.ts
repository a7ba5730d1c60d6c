import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { RegError } from "@reg/core";
import { parseDuration } from "@reg/core/internal";
import type { RunName, RunView } from "@reg/flow/internal";
import { onInterrupt } from "../terminal/interrupt.js";
import { print, printJson, tell } from "../terminal/output.js";
import { paint, styleOf } from "../terminal/style.js";
import { count, describeError, printable, printableLines } from "../terminal/text.js";
import { type Connection, connected, type Where } from "./connect.js";
import { type Following, follow, progressOf, workIfNobodyDoes } from "./follow.js";
import { readInput } from "./input.js";
import { cannotReplay, hasEnded } from "./standstill.js";
import { reasonsText } from "./status-text.js";

// The commands that change runs.

export interface ActOptions extends Where {
  readonly detach?: boolean;
}

export interface RunOptions extends ActOptions {
  readonly id?: string;
}

export interface CancelOptions extends Where {
  readonly sync?: boolean;
}

export function run(workflow: string, argument: string | undefined, options: RunOptions): Promise<number> {
  return connected(options, async (connection) => {
    const { id, json, detach } = options;
    if (id === "") throw new RegError("INVALID_OPTION", "--id is empty. Leave it out for a new id.");
    const input = await readInput(argument);
    const earlier =
      id !== undefined && argument === undefined ? await existing(connection, { workflow, id }) : undefined;
    const started = earlier ?? (await connection.runs.start(workflow, input, id));
    if (detach) {
      if (json) printJson(started);
      else print(printable(started.id));
      return 0;
    }
    const ended = await attend(connection, started, "end", async () => connection.work?.());
    if (typeof ended === "number") return ended;
    const { output, state } = ended;
    if (json) printJson(ended);
    else if (output !== undefined)
      print(printableLines(typeof output === "string" ? output : JSON.stringify(output, null, 2)));
    if (state === "completed") return 0;
    tell(printable(`Run ${ended.id} ${state === "failed" ? "failed" : `was ${state}`}.`));
    await explain(connection, ended);
    return 1;
  });
}

async function existing({ runs }: Connection, name: RunName): Promise<RunView | undefined> {
  try {
    const { id, workflow, state, output, error } = await runs.status(name);
    return { id, workflow, state, output, error };
  } catch (error) {
    if (error instanceof RegError && error.code === "RUN_NOT_FOUND") return undefined;
    throw error;
  }
}

export function resume(
  name: RunName,
  pause: string,
  argument: string | undefined,
  options: ActOptions,
): Promise<number> {
  return connected(options, async (connection) => {
    const value = await readInput(argument);
    const status = options.detach ? undefined : await connection.runs.status(name);
    const resumed = await connection.runs.resume(name, pause, value);
    if (!status) return conclude(connection, resumed, { ...options, until: undefined });
    if (status.state !== "running" || status.waitingFor.includes(pause)) {
      return conclude(connection, resumed, { ...options, before: progressOf(status), until: "rest" });
    }
    // An early answer moves nothing, so a run that stands still is no sign that its worker is gone.
    tell("The answer is kept until the run reaches the pause.");
    if (connection.work) {
      tell(
        `If its worker has died and no other is up: ${connection.command("run", status.workflow, "--id", status.id)}`,
      );
    }
    return conclude(connection, resumed, { ...options, until: "rest" });
  });
}

export function retry(name: RunName, options: ActOptions): Promise<number> {
  return connected(options, async (connection) => {
    const next = await connection.runs.retry(name);
    return conclude(connection, next, { ...options, until: options.detach ? undefined : "rest" });
  });
}

export function cancel(name: RunName, options: CancelOptions): Promise<number> {
  return connected(options, async (connection) => {
    const before = options.sync ? progressOf(await connection.runs.status(name)) : undefined;
    const cancelled = await connection.runs.cancel(name);
    if (hasEnded(cancelled) && cancelled.state !== "cancelled") {
      tell("The run had ended already, so there was nothing to cancel.");
      show(cancelled, options);
      return 0;
    }
    return conclude(connection, cancelled, {
      ...options,
      before,
      until: options.sync ? "end" : undefined,
      wanted: "cancelled",
    });
  });
}

export function terminate(name: RunName, where: Where): Promise<number> {
  return connected(where, async (connection) => {
    const run = await connection.runs.terminate(name);
    show(run, where);
    if (run.state !== "cancelled") tell("The run had ended already, so there was nothing to terminate.");
    else {
      // The run has ended even if its journal cannot be read.
      await explain(connection, run).catch((error: unknown) => {
        tell(`What was not undone cannot be listed. ${describeError(error)}`);
      });
    }
    return 0;
  });
}

export function prune(olderThan: string, where: Where): Promise<number> {
  parseDuration(olderThan, "--older-than");
  return connected(where, async ({ runs }) => {
    const pruned = await runs.prune(olderThan);
    if (where.json) printJson({ pruned });
    else print(`Pruned ${count(pruned, "run")}.`);
    return 0;
  });
}

export function backup(file: string, where: Where): Promise<number> {
  return connected({ ...where, readOnly: true }, async ({ engine }) => {
    if (!engine) {
      throw new RegError("NOT_SUPPORTED", "A backup cannot be made through --url. Run this on the server's machine.");
    }
    const path = resolve(file);
    // Opening a store creates it, so one on a volume that is not mounted looks empty.
    if (existsSync(path) && (await engine.listRuns({ limit: 1 })).runs.length === 0) {
      throw new RegError(
        "CONFLICT",
        `The store has no runs, so ${path} was not replaced. If that is right, delete it first.`,
      );
    }
    await engine.backup(file);
    if (where.json) printJson({ path });
    else print(`Backed up to ${printable(path)}.`);
    return 0;
  });
}

interface Conclusion extends Where {
  /** Default: no waiting. */
  readonly until: Following["until"] | undefined;
  /** The run's progress before it was acted on. */
  readonly before?: string | undefined;
  readonly wanted?: "cancelled";
}

async function conclude(connection: Connection, acted: RunView, conclusion: Conclusion): Promise<number> {
  const { until, before, wanted = "completed" } = conclusion;
  const help = (signal: AbortSignal): Promise<void> => workIfNobodyDoes(connection, acted, before, signal);
  const run = until ? await attend(connection, acted, until, help) : acted;
  if (typeof run === "number") return run;
  show(run, conclusion);
  if (hasEnded(run)) await explain(connection, run);
  return until && (hasEnded(run) ? run.state !== wanted : cannotReplay(run)) ? 1 : 0;
}

/** Follows a run while `help` sees to a worker. At Ctrl-C it says how to go on, and gives an exit code. */
async function attend(
  connection: Connection,
  run: RunView,
  until: Following["until"],
  help: (signal: AbortSignal) => Promise<void>,
): Promise<RunView | number> {
  if (hasEnded(run)) return run;
  const interrupt = onInterrupt();
  const done = new AbortController();
  const signal = AbortSignal.any([interrupt.signal, done.signal]);
  if (process.stderr.isTTY) tell(paint("dim", printable(`${run.workflow} ${run.id}`), process.stderr));
  try {
    const following = follow(connection, run, { until, signal });
    return await Promise.race([following, help(signal).then(() => following)]);
  } catch (error) {
    tell(`\nRun ${printable(run.id)} is kept. To go on with it:`);
    tell(`  ${connection.command("run", run.workflow, "--id", run.id)}`);
    if (interrupt.signal.aborted) return interrupt.exitCode;
    throw error;
  } finally {
    done.abort();
  }
}

function show(run: RunView, { json }: Where): void {
  if (json) printJson(run);
  else print(`${printable(`${run.workflow} ${run.id}`)}  ${paint(styleOf(run.state), printable(run.state))}`);
  if (!json && run.output !== undefined) print(printableLines(JSON.stringify(run.output, null, 2)));
}

/** What went wrong, which for a cancelled run is any step that could not be undone. */
async function explain(connection: Connection, run: RunView): Promise<void> {
  if (run.state === "completed") return;
  const status = await connection.runs.status(run);
  const reasons = status.reasons.filter(({ level }) => level === "error");
  if (reasons.length > 0) tell(reasonsText({ ...status, reasons }, connection, process.stderr));
}
