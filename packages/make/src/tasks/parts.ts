import { randomUUID } from "node:crypto";
import { RegError } from "@reg/core";
import { type AnyClass, quote, suggest } from "@reg/core/internal";
import type { AutoClass } from "@reg/pretrained";
import { Artifact, artifactKinds } from "../artifacts/artifact.js";
import { FileArtifact } from "../artifacts/file-artifact.js";
import "../artifacts/folder-artifact.js";
import { at, type FieldPath, issuesOf, mistake, type PlanIssue, planError } from "../errors.js";
import { table } from "../kinds/fields.js";
import { instantiate } from "../kinds/kind.js";
import type { Artifacts, ExecutorLike, RuntimeLike, TaskLike } from "./task-like.js";

type Side = "inputs" | "outputs";
const SIDES: readonly Side[] = ["inputs", "outputs"];

interface Families {
  readonly Runtime: AnyClass<RuntimeLike>;
  readonly runtimeKinds: AutoClass<RuntimeLike>;
  readonly Executor: AnyClass<ExecutorLike>;
  readonly executorKinds: AutoClass<ExecutorLike>;
}

/** Turns a task's config into objects. */
export function buildParts(
  task: TaskLike,
  { Runtime, runtimeKinds, Executor, executorKinds }: Families,
  defaultRuntime: () => RuntimeLike | undefined,
): Pick<TaskLike, Side | "executor" | "runtime"> & { id: string } {
  const { config } = task;
  const runtime =
    config.runtime === undefined
      ? at([], defaultRuntime)
      : at(["runtime"], () => instantiate(runtimeKinds, Runtime, config.runtime));
  if (!runtime) throw mistake("INVALID_FIELD", [], "A task needs a command, a function or a runtime.");
  const usual = runtime.usualExecutor;
  const executor = at(["executor"], () => instantiate(executorKinds, Executor, config.executor ?? usual));
  if (!executor.supports(runtime)) {
    const problem = `The executor ${quote(executor.kind)} cannot run the runtime ${quote(runtime.kind)}.`;
    const others = executorKinds.registry.keys().filter((kind) => kind !== executor.kind);
    const message = `${problem} Task ${quote(task.name)} needs one that can. ${suggest("", others, "other executors")}`;
    throw mistake("INCOMPATIBLE_RUNTIME", [config.executor === undefined ? "runtime" : "executor"], message);
  }
  const id = config.id ?? randomUUID();
  return { id, executor, runtime, inputs: buildArtifacts(task, "inputs"), outputs: buildArtifacts(task, "outputs") };
}

function buildArtifacts(task: TaskLike, side: Side): Artifacts {
  const artifacts = table<Artifact>();
  const issues: PlanIssue[] = [];
  for (const [name, spec] of Object.entries(task.config[side] ?? {})) {
    try {
      const artifact =
        typeof spec === "string" ? new FileArtifact({ path: spec }) : instantiate(artifactKinds, Artifact, spec);
      artifacts[name] = artifact.ownedBy(task);
    } catch (error) {
      issues.push(...artifactIssues(task, error, side, name));
    }
  }
  if (issues.length > 0) throw planError(issues);
  return Object.freeze(artifacts);
}

/** Names that clash, and placeholders that stand for nothing. Paths start at the task. */
export function checkParts(task: TaskLike): PlanIssue[] {
  const issues: PlanIssue[] = [];
  const clash = (path: FieldPath, message: string): number => issues.push({ code: "NAME_CLASH", path, message });
  const inputs = new Map<string, string>();
  let resolved = true;
  for (const side of SIDES) {
    for (const [name, artifact] of Object.entries(task[side])) {
      if (side === "outputs" && name in task.inputs) clash([side, name], "An input has this name. Choose another.");
      if (Object.hasOwn(task.config.variables ?? {}, name)) {
        clash([side, name], "A variable of the task has this name. Choose another.");
      }
      try {
        const { path } = artifact;
        const input = inputs.get(path);
        if (side === "inputs") inputs.set(path, name);
        else if (input !== undefined) {
          const message = `This is also the task's input ${quote(input)}. Write to another path.`;
          issues.push({ code: "CYCLE", path: [side, name], message });
        }
      } catch (error) {
        resolved = false;
        issues.push(...artifactIssues(task, error, side, name));
      }
    }
  }
  if (!resolved) return issues;
  return [...issues, ...task.runtime.check(task).map((issue) => ({ ...issue, path: runtimePath(task, issue.path) }))];
}

/** Where a field of the runtime was written: under `runtime`, or on the task itself. */
export function runtimePath(task: TaskLike, path: FieldPath): FieldPath {
  return task.config.runtime === undefined ? path : ["runtime", ...path];
}

function artifactIssues(task: TaskLike, error: unknown, side: Side, name: string): PlanIssue[] {
  const issues = issuesOf(error, [side, name]);
  return typeof task.config[side]?.[name] === "string"
    ? issues.map((issue) => ({ ...issue, path: [side, name] }))
    : issues;
}

export function pickArtifact(task: TaskLike, side: Side, name: string, as: AnyClass = FileArtifact): Artifact {
  const artifact = task[side][name];
  const subject = `${side.slice(0, -1)} ${quote(name)}`;
  if (!artifact) {
    const known = suggest(name, Object.keys(task[side]), side);
    throw new RegError("NOT_FOUND", `Task ${quote(task.name)} has no ${subject}. ${known}`);
  }
  const { kind } = artifact;
  if (artifact instanceof as) return artifact;
  const problem = `The ${subject} of task ${quote(task.name)} is of the kind ${quote(kind)}, which is no ${as.name}.`;
  throw new RegError("WRONG_KIND", `${problem} Pass its class as the second argument.`);
}

export function placeholdersOf(task: TaskLike): Map<string, string> {
  const values = new Map(Object.entries(task.variables).map(([name, value]) => [name, String(value)]));
  for (const side of SIDES) {
    for (const [name, artifact] of Object.entries(task[side])) values.set(name, artifact.argument);
  }
  return values;
}
