import { dirname, isAbsolute, resolve } from "node:path";
import { RegError } from "@reg/core";
import { quote, suggest } from "@reg/core/internal";
import { type FieldPath, type PlanIssue, planError } from "../errors.js";
import type { BaseTask } from "../tasks/base-classes.js";
import { checkParts } from "../tasks/parts.js";

export interface TaskNode {
  readonly task: BaseTask;
  /** Its place in the order of definition. */
  readonly index: number;
  /** The tasks that it follows, each with the field that says so. */
  readonly follows: Map<TaskNode, FieldPath>;
  readonly followers: TaskNode[];
  /** The tasks that make each of its inputs, by the input's path. */
  readonly makers: Map<string, TaskNode[]>;
}

/** Which task follows which. Building it finds every mistake that involves more than one task. */
export class TaskGraph {
  readonly nodes: readonly TaskNode[];
  readonly #byName: Map<string, TaskNode>;
  readonly #byOutput = new Map<string, TaskNode>();
  /** For each input, the tasks with an output somewhere below it. */
  readonly #below = new Map<string, Set<TaskNode>>();

  constructor(tasks: readonly BaseTask[]) {
    this.nodes = tasks.map((task, index) => ({ task, index, follows: new Map(), followers: [], makers: new Map() }));
    this.#byName = new Map(this.nodes.map((node) => [node.task.name, node]));
    const issues: PlanIssue[] = [];
    const report = ({ task }: TaskNode, found: readonly PlanIssue[]): boolean => {
      for (const issue of found) issues.push({ ...issue, path: ["tasks", task.name, ...issue.path] });
      return found.length === 0;
    };
    const sound = this.nodes.filter((node) => report(node, checkParts(node.task)));
    for (const { task } of sound) for (const { path } of Object.values(task.inputs)) this.#below.set(path, new Set());
    for (const node of sound) report(node, this.#addOutputs(node));
    for (const node of sound) report(node, this.#link(node));
    const cycle = this.#findCycle();
    if (cycle) report(cycle[0] as TaskNode, [cycleIssue(cycle)]);
    if (issues.length > 0) throw planError(issues);
  }

  /** The tasks with these names or outputs. */
  find(targets: readonly string[], dir: string): TaskNode[] {
    return targets.map((target) => {
      const node = this.#byName.get(target) ?? this.#byOutput.get(resolve(dir, target)) ?? this.#byOutput.get(target);
      if (node) return node;
      const known = suggest(target, this.#byName.keys(), "tasks");
      throw new RegError("UNKNOWN_TARGET", `${quote(target)} is neither a task nor an output of one. ${known}`);
    });
  }

  /** These tasks and all that they follow, in the order that they run in, one at a time. */
  order(targets: readonly TaskNode[] = this.nodes): TaskNode[] {
    const wanted = new Set(targets);
    for (const node of wanted) for (const earlier of node.follows.keys()) wanted.add(earlier);
    const queue = new ReadyQueue([...wanted]);
    const order: TaskNode[] = [];
    for (let node = queue.take(); node; node = queue.take()) {
      order.push(node);
      queue.done(node);
    }
    return order;
  }

  /** The paths of the inputs that no other task makes. */
  get sources(): string[] {
    return this.nodes.flatMap((node) =>
      [...node.makers.keys()].filter((path) => (this.#nearestMaker(path) ?? node) === node),
    );
  }

  #addOutputs(node: TaskNode): PlanIssue[] {
    const issues: PlanIssue[] = [];
    for (const [name, output] of Object.entries(node.task.outputs)) {
      const { path } = output;
      const other = this.#byOutput.get(path);
      if (other) {
        const message = `Task ${quote(other.task.name)} makes ${quote(output.argument)} already. Write to another path.`;
        issues.push({ code: "DUPLICATE_OUTPUT", path: ["outputs", name], message });
        continue;
      }
      this.#byOutput.set(path, node);
      for (const folder of foldersAbove(path)) this.#below.get(folder)?.add(node);
    }
    return issues;
  }

  #link(node: TaskNode): PlanIssue[] {
    const follow = (earlier: TaskNode, field: FieldPath): void => {
      if (node.follows.has(earlier)) return;
      node.follows.set(earlier, field);
      earlier.followers.push(node);
    };
    for (const [name, { path }] of Object.entries(node.task.inputs)) {
      const found = [this.#nearestMaker(path), ...(this.#below.get(path) ?? [])];
      const makers = found.filter((maker): maker is TaskNode => maker !== undefined && maker !== node);
      node.makers.set(path, makers);
      for (const maker of makers) follow(maker, ["inputs", name]);
    }
    return node.task.needs.flatMap((name, index) => {
      const path = Array.isArray(node.task.config.needs) ? ["needs", index] : ["needs"];
      const earlier = this.#byName.get(name);
      if (earlier) follow(earlier, path);
      if (earlier) return [];
      const message = `There is no task ${quote(name)}. ${suggest(name, this.#byName.keys(), "tasks")}`;
      return [{ code: "UNKNOWN_TASK", path, message }];
    });
  }

  /** The task that makes `path`, or else the closest folder that holds it. */
  #nearestMaker(path: string): TaskNode | undefined {
    const own = this.#byOutput.get(path);
    if (own) return own;
    for (const folder of foldersAbove(path)) {
      const maker = this.#byOutput.get(folder);
      if (maker) return maker;
    }
    return undefined;
  }

  /** Tasks of which each follows the next, and the last the first. */
  #findCycle(): TaskNode[] | undefined {
    const ordered = new Set(this.order());
    const isStuck = (node: TaskNode): boolean => !ordered.has(node);
    // Every task that is left out follows another that is, so this walk must come round.
    const walk = new Set<TaskNode>();
    let node = this.nodes.find(isStuck);
    for (; node && !walk.has(node); node = [...node.follows.keys()].find(isStuck)) walk.add(node);
    return node && [...walk].slice([...walk].indexOf(node));
  }
}

/** Hands out tasks whose predecessors are done, the first defined first. */
export class ReadyQueue {
  readonly #waiting: Map<TaskNode, number>;
  /** The next one last. */
  readonly #ready: TaskNode[];

  constructor(nodes: readonly TaskNode[]) {
    this.#waiting = new Map(nodes.map((node) => [node, node.follows.size]));
    this.#ready = nodes.filter((node) => node.follows.size === 0).sort((a, b) => b.index - a.index);
  }

  take(): TaskNode | undefined {
    return this.#ready.pop();
  }

  done(node: TaskNode): void {
    for (const follower of node.followers) {
      const waiting = this.#waiting.get(follower);
      if (waiting === undefined) continue;
      this.#waiting.set(follower, waiting - 1);
      if (waiting === 1) this.#ready.splice(this.#placeOf(follower), 0, follower);
    }
  }

  #placeOf({ index }: TaskNode): number {
    let [low, high] = [0, this.#ready.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.#ready[middle] as TaskNode).index > index) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** The nearest first. */
function foldersAbove(path: string): string[] {
  const folders: string[] = [];
  if (!isAbsolute(path)) return folders;
  for (let inner = path, outer = dirname(path); outer !== inner; inner = outer, outer = dirname(outer))
    folders.push(outer);
  return folders;
}

function cycleIssue(cycle: readonly TaskNode[]): PlanIssue {
  const [first, second = first] = cycle as [TaskNode, TaskNode?];
  const names = [...cycle, first].map(({ task }) => quote(task.name));
  if (names.length > 20) names.splice(10, names.length - 12, "…");
  const message = `Tasks wait for each other: ${names.join(" → ")}. Remove one of these inputs or needs.`;
  return { code: "CYCLE", path: first.follows.get(second) ?? [], message };
}
