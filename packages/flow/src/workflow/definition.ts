import type { Duration } from "@reg/core";
import { checkOptions, parseDuration } from "@reg/core/internal";
import { expectOption } from "../errors.js";
import type { Body } from "../steps/context.js";
import { label } from "../task/definition.js";
import { isSchema, type Schema } from "./schema.js";

export interface ScheduleOptions {
  /** Five fields, or six with seconds first. */
  cron: string;
  /** An IANA name such as `"Europe/Paris"`. Default `"UTC"`. */
  timezone?: string;
  /** Whether a tick starts a run while the previous tick's is unfinished. Default `"allow"`. */
  overlap?: "allow" | "skip";
}

export interface WorkflowOptions<Input = unknown> {
  /** The workflow's name in the journal. Default: the method's or function's own. */
  name?: string;
  /** Checks the input before a run starts. The workflow gets the schema's output. */
  input?: Schema<unknown, Input>;
  /** The names that `resume` accepts, each with a schema for its value. Default: any name and value. */
  pauses?: Readonly<Record<string, Schema<unknown, unknown>>>;
  /** For the whole run, from when a worker first takes it. Default: none. */
  timeout?: Duration;
  /** How long after a cancellation or a timeout the body may still start tasks. Default: for ever. */
  cleanupTimeout?: Duration;
  /** Starts a run, with no input, at each tick. */
  schedule?: ScheduleOptions;
}

/** A workflow's options, checked, with durations in milliseconds. */
export interface WorkflowDefinition {
  readonly name: string;
  readonly body: Body;
  readonly input: Schema | undefined;
  readonly pauses: ReadonlyMap<string, Schema> | undefined;
  readonly timeout: number | undefined;
  readonly cleanupTimeout?: number | undefined;
  readonly schedule: Required<ScheduleOptions> | undefined;
}

/** A workflow with the `this` that it runs with. */
export interface BoundWorkflow {
  readonly definition: WorkflowDefinition;
  readonly self: unknown;
}

/** The key under which a workflow function carries its definition. */
export const WORKFLOW = Symbol.for("reg.flow.workflow");

export function definitionOf(value: unknown): WorkflowDefinition | undefined {
  return typeof value === "function" ? (value as { [WORKFLOW]?: WorkflowDefinition })[WORKFLOW] : undefined;
}

export function defineWorkflow(body: Body, ownName: string, options: WorkflowOptions = {}): WorkflowDefinition {
  const name = options?.name ?? ownName;
  const owner = label("Workflow", name);
  checkOptions(owner, options, ["name", "input", "pauses", "timeout", "cleanupTimeout", "schedule"]);
  const { input, pauses, timeout, cleanupTimeout, schedule } = options;
  const schema = "a zod schema or another Standard Schema";
  expectOption(typeof name === "string", owner, "name", "a string");
  expectOption(input === undefined || isSchema(input), owner, "input", schema);
  for (const [pause, value] of Object.entries(pauses ?? {}))
    expectOption(isSchema(value), owner, `pauses.${pause}`, schema);
  return {
    name,
    body,
    input,
    pauses: pauses && new Map(Object.entries(pauses)),
    timeout: timeout === undefined ? undefined : parseDuration(timeout, `${owner}: timeout`),
    cleanupTimeout:
      cleanupTimeout === undefined ? undefined : parseDuration(cleanupTimeout, `${owner}: cleanupTimeout`),
    schedule: schedule === undefined ? undefined : defineSchedule(owner, schedule),
  };
}

function defineSchedule(owner: string, options: ScheduleOptions): Required<ScheduleOptions> {
  checkOptions(`${owner}: schedule`, options, ["cron", "timezone", "overlap"]);
  const { cron, timezone = "UTC", overlap = "allow" } = options;
  expectOption(typeof cron === "string", owner, "schedule.cron", 'a cron expression such as "0 9 * * 1-5"');
  expectOption(typeof timezone === "string", owner, "schedule.timezone", 'a name such as "Europe/Paris"');
  expectOption(overlap === "allow" || overlap === "skip", owner, "schedule.overlap", '"allow" or "skip"');
  return { cron, timezone, overlap };
}
