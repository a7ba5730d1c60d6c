import { RegError } from "@reg/core";
import { quote, suggest } from "@reg/core/internal";
import { isFinal, type RunState } from "../backends/contract.js";
import type { Engine, ListOptions } from "../engine/engine.js";
import type { StepInfo } from "../engine/inspect.js";
import type { Run } from "../engine/run-handle.js";
import type { Schema } from "../workflow/schema.js";
import { diagnose } from "./diagnose.js";
import { numberedEvents, stateOfId } from "./numbered-events.js";
import { toJson } from "./to-json.js";
import type { NumberedEvent, PageView, RunName, RunView, StatusView, WorkflowView } from "./views.js";

/** What someone who looks after runs does to an engine: by names and ids, with JSON for answers. */
export class Operator {
  readonly #engine: Engine;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  async workflows(): Promise<WorkflowView[]> {
    return this.#engine.workflows.map(({ name, input, pauses, timeout, schedule }) => {
      const schemas = pauses && new Map([...pauses].map(([pause, schema]) => [pause, jsonSchemaOf(schema)]));
      return sent({ name, input: input && jsonSchemaOf(input), pauses: schemas, timeout, schedule });
    });
  }

  async start(workflow: string, input: unknown, id: string | undefined): Promise<RunView> {
    if (id === "." || id === "..") {
      throw new RegError("INVALID_ARGUMENT", `A run's id cannot be ${quote(id)}, which no URL could name.`);
    }
    return view(await this.#engine.start(workflow, input, id === undefined ? undefined : { id }));
  }

  /** Resolves when the run has ended, however it did. */
  async ended(name: RunName, signal: AbortSignal): Promise<RunView> {
    const run = await this.#find(name);
    await run.result({ signal }).catch(async (error: unknown) => {
      signal.throwIfAborted();
      if (!isFinal(await run.state())) throw error;
    });
    return view(run);
  }

  async status(name: RunName): Promise<StatusView> {
    const { steps, ...info } = await (await this.#find(name)).inspect();
    const children = steps.map(childOf);
    for (const [index, { kind, state }] of info.retryOf === undefined ? [] : steps.entries()) {
      if (kind === "join" && state !== "completed") children[index] = await this.#latestTry(children[index]);
    }
    const status = sent<StatusView>({
      ...info,
      steps: steps.map((step, index) => ({ ...step, child: children[index] })),
    });
    const { steps: last, ...first } = status;
    return { ...first, reasons: diagnose(status), steps: last };
  }

  async runs({ state, ...query }: Omit<ListOptions, "state"> & { state?: readonly string[] }): Promise<PageView> {
    return sent(await this.#engine.listRuns({ ...query, ...(state && { state: state as RunState[] }) }));
  }

  async resume(name: RunName, pause: string, value: unknown): Promise<RunView> {
    const run = await this.#find(name);
    await run.resume(pause, value);
    return view(run);
  }

  async cancel(name: RunName): Promise<RunView> {
    const run = await this.#find(name);
    await run.cancel();
    return view(run);
  }

  async terminate(name: RunName): Promise<RunView> {
    const run = await this.#find(name);
    await run.terminate();
    // This is the way out for a run whose journal cannot be read, so that must not make it look as if it had failed.
    return view(run).catch(async () => ({ id: run.id, workflow: run.workflow, state: await run.state() }));
  }

  async retry(name: RunName): Promise<RunView> {
    return view(await (await this.#find(name)).retry());
  }

  prune(olderThan: string): Promise<number> {
    return this.#engine.prune({ olderThan: olderThan as `${number}d` });
  }

  /** The events after the one whose id is `after`, or undefined if that was the run's last. */
  async events(name: RunName, after: number, signal: AbortSignal): Promise<AsyncIterable<NumberedEvent> | undefined> {
    const run = await this.#find(name);
    const announced = stateOfId(after);
    if (announced && isFinal(announced) && announced === (await run.state())) return undefined;
    return numberedEvents(run, after, signal);
  }

  /** The retry of a parent waits for the retry of its child. */
  async #latestTry(id: string | undefined): Promise<string | undefined> {
    const run = id === undefined ? undefined : await this.#engine.getRun(id);
    const next = (await run?.state()) === "failed" ? (await run?.inspect())?.retriedAs : undefined;
    return next === undefined ? id : this.#latestTry(next);
  }

  async #find({ id, workflow }: RunName): Promise<Run> {
    const run = await this.#engine.getRun(id);
    if (run && (workflow ?? run.workflow) === run.workflow) return run;
    if (run) {
      const message = `Run ${quote(id)} is of the workflow ${quote(run.workflow)}, not ${quote(String(workflow))}.`;
      throw new RegError("RUN_NOT_FOUND", message);
    }
    const names = this.#engine.workflows.map(({ name }) => name);
    if (workflow === undefined || names.includes(workflow)) {
      throw new RegError("RUN_NOT_FOUND", `There is no run ${quote(id)}. It was never started here, or was pruned.`);
    }
    const message = `There is no workflow ${quote(workflow)}. ${suggest(workflow, names, "workflows")}`;
    throw new RegError("WORKFLOW_NOT_FOUND", message);
  }
}

function sent<View>(value: object): View {
  return toJson(value) as View;
}

async function view(run: Run): Promise<RunView> {
  const { id, workflow } = run;
  const state = await run.state();
  if (state === "completed") return sent({ id, workflow, state, output: await run.result() });
  if (!isFinal(state) && state !== "blocked") return { id, workflow, state };
  const info = await run.inspect();
  return sent({ id, workflow, state: info.state, output: info.output, error: info.error });
}

/** A wait has the child's id as its one argument: a UUID, or `retry-` and a digest. */
function childOf({ kind, output, preview }: StepInfo): string | undefined {
  if (kind === "child") return typeof output === "string" ? output : undefined;
  return kind === "join" ? /retry-[\w-]{16}|[\da-f-]{36}/.exec(preview ?? "")?.[0] : undefined;
}

/** By Standard JSON Schema. A validator that cannot say what it takes is shown as taking anything. */
function jsonSchemaOf(schema: Schema): unknown {
  const { jsonSchema } = schema["~standard"] as { jsonSchema?: { input(options: object): unknown } };
  try {
    return jsonSchema?.input({ target: "draft-2020-12", libraryOptions: { unrepresentable: "any" } }) ?? {};
  } catch {
    return {};
  }
}
