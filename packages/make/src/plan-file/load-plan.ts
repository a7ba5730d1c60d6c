import { dirname } from "node:path";
import { RegError } from "@reg/core";
import { describe, quote, suggest } from "@reg/core/internal";
import { discoverPlugins } from "@reg/lazy";
import type { AutoClass } from "@reg/pretrained";
import * as z from "zod";
import { artifactKinds } from "../artifacts/artifact.js";
import { type FieldPath, issuesOf, type PlanIssue } from "../errors.js";
import { AutoTransport } from "../interaction/transport.js";
import { expected, fields, isMapping, issuesAgainst } from "../kinds/fields.js";
import { loadKind } from "../kinds/kind.js";
import { type PlanFileOptions, type PlanOptions, planFields } from "../plan/options.js";
import { type BaseTask, executorKinds, runtimeKinds, taskKinds } from "../tasks/base-classes.js";
import { commonFields } from "../tasks/options.js";
import { runtimePath } from "../tasks/parts.js";
import { PlanDocument } from "./read-document.js";

export const fileSchema = fields(
  {
    ...planFields,
    tasks: z
      .custom<Record<string, unknown>>(isMapping, expected("a mapping of names, each to a task"))
      .meta({ type: "object", additionalProperties: { $ref: "#/$defs/task" }, description: "Tasks by name." }),
  },
  "a plan: a mapping",
);

const TASK_FIELDS = ["command", "function", "kind", ...Object.keys(commonFields).filter((field) => field !== "name")];
const PARTS = { executor: executorKinds, runtime: runtimeKinds, interaction: AutoTransport };

/** Builds the plan in a file, and reports all of its mistakes at once. */
export async function loadPlan<Plan extends { add(task: BaseTask): unknown; order(): unknown }>(
  file: string,
  options: PlanFileOptions,
  create: (options: PlanOptions) => Plan,
): Promise<Plan> {
  const document = await PlanDocument.read(file);
  const dir = dirname(file);
  const loader = new Loader(dir);
  // `$schema` is for editors, and `x-` keys are a place for anchors.
  const data = isMapping(document.data)
    ? without(filledIn(document.data, planFields), (key) => /^(\$schema$|x-)/.test(key))
    : document.data;
  loader.issues.push(...issuesAgainst(fileSchema, data), ...strayProto(data, []));
  const { tasks: sections, ...settings } = isMapping(data) ? data : { tasks: undefined };
  const transport = await loader.part(AutoTransport, Reflect.get(settings, "interaction"), ["interaction"]);
  const tasks: BaseTask[] = [];
  if (isMapping(sections)) {
    for (const name of document.keysAt(["tasks"])) {
      const task = await loader.task(name, sections[name]);
      if (task) tasks.push(task);
    }
  }
  if (loader.issues.length > 0) throw document.error(loader.issues);

  const plan = create({ ...settings, dir, interaction: options.interaction ?? transport });
  checkOverrides(file, options, [settings, ...tasks.map(({ config }) => config)]);
  for (const task of tasks) plan.add(task);
  try {
    plan.order();
  } catch (error) {
    throw document.error(issuesOf(error, []));
  }
  return plan;
}

class Loader {
  readonly issues: PlanIssue[] = [];
  readonly #dir: string;
  #discovery: Promise<string> | undefined;

  constructor(dir: string) {
    this.#dir = dir;
  }

  async task(name: string, section: unknown): Promise<BaseTask | undefined> {
    const path = ["tasks", name];
    if (!isMapping(section)) {
      this.#report(path, `Expected a task, such as { command: … }, but got ${describe(section)}.`);
      return undefined;
    }
    const before = this.issues.length;
    this.issues.push(...strayProto(section, path));
    if (Object.hasOwn(section, "name")) this.#report([...path, "name"], "A task's name is its key. Remove this field.");
    const config: Record<string, unknown> = { kind: impliedKind(section), ...filledIn(section, commonFields), name };
    if (!("kind" in section)) this.#dropStrays(config, path);
    for (const [field, kinds] of Object.entries(PARTS)) {
      if (field in config) config[field] = await this.part<unknown>(kinds, config[field], [...path, field]);
    }
    for (const side of ["inputs", "outputs"]) {
      const specs = config[side];
      if (!isMapping(specs) || !Object.values(specs).some(isMapping)) continue;
      const built: [string, unknown][] = [];
      for (const [key, spec] of Object.entries(specs)) {
        const artifact = isMapping(spec)
          ? await this.part(artifactKinds, { kind: "file", ...spec }, [...path, side, key])
          : spec;
        if (artifact !== undefined) built.push([key, artifact]);
      }
      config[side] = Object.fromEntries(built);
    }

    const known = this.issues.length;
    const sound = known === before;
    const task = await this.part(taskKinds, config, path);
    // Without one of its parts, only what a task says of its own fields is a mistake of the file's.
    if (!sound) this.issues.push(...this.issues.splice(known).filter((issue) => issue.path.length > path.length));
    try {
      await task?.runtime.load(this.#dir);
    } catch (error) {
      this.issues.push(...issuesOf(error, [...path, ...runtimePath(task as BaseTask, [])]));
    }
    return task;
  }

  /** The object that a kind's name or a mapping describes, or undefined after a mistake. */
  async part<Kind>(kinds: AutoClass<Kind>, given: unknown, path: FieldPath): Promise<Kind | undefined> {
    if (given === undefined) return undefined;
    const config = isMapping(given) ? given : { kind: given };
    const { kind } = config;
    const kindPath = isMapping(given) ? [...path, "kind"] : path;
    const isKnown = (): boolean => typeof kind === "string" && kinds.registry.has(kind);
    const skipped = isKnown() ? "" : await this.#discover();
    try {
      if (typeof kind === "string") return await loadKind(kinds, config);
    } catch (error) {
      if (isKnown()) {
        const isLoaded = kinds.registry.isLoaded(kind as string);
        this.issues.push(...issuesOf(error, isLoaded ? path : kindPath));
        return undefined;
      }
    }
    const known = suggest(typeof kind === "string" ? kind : "", kinds.registry.keys(), "kinds");
    if (typeof kind !== "string")
      this.#report(kindPath, `${expected("the name of a kind").error({ input: kind })} ${known}`);
    else {
      const advice = `Register its class, or install the plugin that has it.${skipped}`;
      this.#report(kindPath, `There is no kind ${quote(kind)}. ${known} ${advice}`, "UNKNOWN_KIND");
    }
    return undefined;
  }

  /** A task that names no kind may be meant as either built-in one, so the fields of both are offered. */
  #dropStrays(config: Record<string, unknown>, path: FieldPath): void {
    for (const field of Object.keys(config)) {
      if (field === "function" && "command" in config) {
        this.#report([...path, field], "A task has a command or a function. Keep one of the two.");
      } else if (TASK_FIELDS.includes(field) || field === "name" || field === "__proto__") continue;
      else this.#report([...path, field], `Unknown field. ${suggest(field, TASK_FIELDS, "fields")}`);
      delete config[field];
    }
  }

  /** Looks for plugins in the plan's own package, wherever the process was started. Gives what it had to skip. */
  #discover(): Promise<string> {
    this.#discovery ??= discoverPlugins({ from: this.#dir }).then(({ problems }) =>
      problems
        .filter(({ code }) => code !== "NO_MANIFEST")
        .slice(0, 3)
        .map((problem) => ` Discovery skipped ${quote(problem.package)}: ${problem.message}`)
        .join(""),
    );
    return this.#discovery;
  }

  #report(path: FieldPath, message: string, code = "INVALID_FIELD"): void {
    this.issues.push({ code, path, message });
  }
}

function impliedKind(section: Record<string, unknown>): string {
  if ("command" in section) return "command";
  const { runtime } = section;
  return "function" in section || (isMapping(runtime) && runtime.kind === "function") ? "function" : "command";
}

/** zod passes over this one key without a word. */
function strayProto(section: unknown, path: FieldPath): PlanIssue[] {
  if (!isMapping(section) || !Object.hasOwn(section, "__proto__")) return [];
  return [{ code: "INVALID_FIELD", path: [...path, "__proto__"], message: "Unknown field." }];
}

/** A known field that is left empty, as `inputs:` is when its entries are commented out, counts as not there. */
function filledIn(section: Record<string, unknown>, known: object): Record<string, unknown> {
  return without(section, (key) => section[key] === null && Object.hasOwn(known, key));
}

function without(object: object, drop: (key: string) => boolean): Record<string, unknown> {
  return Object.fromEntries(Object.entries(object).filter(([key]) => !drop(key)));
}

/** A misspelt `--var` would otherwise run the plan with its usual value. */
function checkOverrides(
  file: string,
  { variables }: PlanFileOptions,
  holders: readonly { variables?: object | undefined }[],
): void {
  const declared = new Set(holders.flatMap((holder) => Object.keys(holder.variables ?? {})));
  const stray = Object.keys(variables ?? {}).find((name) => !declared.has(name));
  if (stray === undefined) return;
  const problem = `${quote(file)} declares no variable ${quote(stray)}. ${suggest(stray, declared, "variables")}`;
  throw new RegError("UNKNOWN_VARIABLE", problem);
}
