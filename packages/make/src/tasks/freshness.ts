import { dirname } from "node:path";
import { quote } from "@reg/core/internal";
import type { FingerprintContext } from "../artifacts/artifact.js";
import { isMapping, table } from "../kinds/fields.js";
import { sha256 } from "../records/digests.js";
import { portable } from "../records/disk.js";
import type { Sources } from "../records/records.js";
import type { TaskLike } from "./task-like.js";

/**
 * Why a task has to run, or undefined if it is complete. `remade` is for a dry run: an input that is about to be made
 * again, so that its present contents say nothing.
 */
export async function reasonToRun(task: TaskLike, remade?: string): Promise<string | undefined> {
  const outputs = Object.entries(task.outputs);
  if (outputs.length === 0) return "it has no outputs";
  const records = outputs.map(([, { path }]) => task.home.records.read(path));
  if (records.some((record) => record?.state === "unfinished")) return "its last run did not finish";
  for (const [name, output] of outputs) if (!(await output.exists())) return `output ${quote(name)} is missing`;
  if (records.every((record) => record === undefined)) return undefined;
  if (remade !== undefined) return `input ${quote(remade)} may change`;
  for (const [name, input] of Object.entries(task.inputs)) {
    if (!(await input.exists())) return `input ${quote(name)} is missing`;
  }
  const now = await sourcesOf(task);
  for (const record of records) {
    if (record?.state !== "succeeded") return "its outputs changed";
    const input = firstDifference(record.inputs, now.inputs);
    if (input !== undefined) return `input ${quote(input)} changed`;
    const variable = firstDifference(record.variables, now.variables);
    if (record.recipe !== now.recipe && (variable === undefined || !Object.hasOwn(record.variables, variable))) {
      return "its command or definition changed";
    }
    if (variable !== undefined) return `variable ${quote(variable)} changed`;
  }
  return undefined;
}

/** What a run that began now would make its outputs from. Any change to how these are worked out reruns every task. */
export async function sourcesOf(task: TaskLike): Promise<Sources> {
  const { records } = task.home;
  const own = new Set([dirname(records.folder), ...Object.values(task.outputs).map(({ path }) => path)]);
  const context: FingerprintContext = { digest: (path) => records.digests.of(path), isOwn: (path) => own.has(path) };
  const inputs = table<string>();
  for (const [name, input] of Object.entries(task.inputs)) inputs[name] = await input.fingerprint(context);

  const uses = task.runtime.uses;
  const counts = (name: string): boolean =>
    !uses || uses.includes(name) || Object.hasOwn(task.config.variables ?? {}, name);
  const variables = Object.entries(task.variables)
    .filter(([name]) => counts(name))
    .map(([name, value]) => [name, sha256(String(value))] as const);

  const describe = (artifacts: TaskLike["inputs"]): object =>
    table(
      Object.entries(artifacts).map(([name, { kind, config, path }]) => [
        name,
        { ...config, kind, path: portable(task.dir, path) },
      ]),
    );
  const { executor, runtime } = task;
  const recipe = [
    task.recipe,
    [executor.kind, executor.recipe],
    [runtime.kind, runtime.recipe],
    describe(task.inputs),
    describe(task.outputs),
  ];
  return { recipe: sha256(JSON.stringify(recipe, canonical)), variables: table(variables), inputs };
}

/** Sorts keys, and spells out what JSON would drop or flatten. */
function canonical(_key: string, value: unknown): unknown {
  if (typeof value === "function" || typeof value === "bigint" || value instanceof RegExp) return String(value);
  if (value instanceof Map || value instanceof Set) return [...value];
  return isMapping(value) ? table(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
}

function firstDifference(was: Sources["inputs"], is: Sources["inputs"]): string | undefined {
  return [...Object.keys(is), ...Object.keys(was)].find((name) => was[name] !== is[name]);
}
