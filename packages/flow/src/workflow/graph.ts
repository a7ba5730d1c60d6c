import { RegError } from "@reg/core";
import { checkOptions, quote, suggest } from "@reg/core/internal";
import { expectOption } from "../errors.js";
import type { Body } from "../steps/context.js";
import { Group } from "../task/group.js";

export interface EdgeOptions<Result> {
  /** The edge is live only when this is true of the result of the node it leaves. Default: always. */
  when?: (this: never, result: Result) => boolean | Promise<boolean>;
}

interface Edge {
  readonly from: string;
  readonly to: string;
  readonly when: Body | undefined;
}

/**
 * Steps joined by edges. A node runs once all its incoming edges are decided and one of them is live, and gets the
 * live parents' results as its arguments, in the order the edges were added. A start node gets the input.
 *
 * @example
 * const graph = new Graph("review")
 *   .addNode("score", score)
 *   .addNode("accept", accept)
 *   .addNode("reject", reject)
 *   .addEdge("score", "accept", { when: (points) => points >= 5 })
 *   .addEdge("score", "reject", { when: (points) => points < 5 })
 *   .startWith("score")
 *   .endWith("accept", "reject");
 * await graph.run(paper);
 */
export class Graph<Results = Record<never, never>, End extends string = never> {
  readonly name: string;
  readonly #nodes = new Map<string, Body>();
  readonly #edges: Edge[] = [];
  readonly #starts = new Set<string>();
  readonly #ends = new Set<string>();

  constructor(name: string) {
    expectOption(typeof name === "string", "Graph", "the name", "a string");
    this.name = name;
  }

  addNode<Name extends string, Result>(
    name: Name,
    fn: (this: never, ...inputs: never[]) => Result,
  ): Graph<Results & Record<Name, Awaited<Result>>, End> {
    expectOption(typeof fn === "function", this.#label, `node ${quote(String(name))}`, "a function");
    if (this.#nodes.has(name)) throw this.#invalid([`it already has a node ${quote(name)}.`]);
    this.#nodes.set(name, fn as Body);
    return this as never;
  }

  addEdge<From extends string>(from: From, to: string, options?: EdgeOptions<ResultOf<Results, From>>): this {
    checkOptions(`${this.#label}: addEdge`, options, ["when"]);
    const when = options?.when as Body | undefined;
    expectOption(when === undefined || typeof when === "function", this.#label, "when", "a function");
    this.#edges.push({ from, to, when });
    return this;
  }

  startWith(...names: string[]): this {
    for (const name of names) this.#starts.add(name);
    return this;
  }

  endWith<Name extends string>(...names: Name[]): Graph<Results, End | Name> {
    for (const name of names) this.#ends.add(name);
    return this as never;
  }

  /** Throws an error that names every unknown node, unreachable node and cycle. */
  validate(): this {
    const named = new Set([...this.#starts, ...this.#ends, ...this.#edges.flatMap(({ from, to }) => [from, to])]);
    const problems = [...named]
      .filter((name) => !this.#nodes.has(name))
      .map((name) => `there is no node ${quote(name)}. ${suggest(name, this.#nodes.keys(), "nodes")}`);
    if (this.#starts.size === 0) problems.push("it has no start. Call startWith(name).");
    const outgoing = this.#edgesBy("from");
    const cycle = findCycle(this.#nodes.keys(), outgoing, this.#edgesBy("to"));
    if (cycle) problems.push(`it has the cycle ${cycle.map(quote).join(" -> ")}.`);
    const reached = new Set(this.#starts);
    for (const name of reached) for (const edge of outgoing.get(name) ?? []) reached.add(edge.to);
    for (const name of this.#starts.size > 0 ? this.#nodes.keys() : []) {
      if (!reached.has(name)) problems.push(`node ${quote(name)} cannot be reached from a start.`);
    }
    for (const { from, to } of cycle ? [] : this.#edges) {
      if (this.#starts.has(to)) problems.push(`the start ${quote(to)} has an edge from ${quote(from)}.`);
    }
    if (problems.length > 0) throw this.#invalid(problems);
    return this;
  }

  /** The result of the end that was reached; of several, a record by name; of none, undefined. */
  async run(input?: unknown): Promise<GraphResult<Results, End>> {
    this.validate();
    const [outgoing, incoming] = [this.#edgesBy("from"), this.#edgesBy("to")];
    const undecided = new Map(Array.from(incoming, ([name, edges]) => [name, edges.length]));
    const live = new Set<Edge>();
    const results = new Map<string, unknown>();
    const group = new Group();
    const start = (name: string, args: unknown[]): void => {
      const edges = outgoing.get(name) ?? [];
      const runNode = async (self: unknown): Promise<void> => {
        const result = await this.#nodes.get(name)?.apply(self, args);
        results.set(name, result);
        for (const edge of edges) if (!edge.when || (await edge.when.call(self, result))) live.add(edge);
      };
      group.start(runNode, () => decide([...edges]));
    };
    const decide = (edges: Edge[]): void => {
      for (const { to } of edges) {
        undecided.set(to, (undecided.get(to) ?? 0) - 1);
        if (undecided.get(to) !== 0) continue;
        const args = (incoming.get(to) ?? []).filter((edge) => live.has(edge)).map((edge) => results.get(edge.from));
        // A node with no live edge is skipped, which decides its own edges too.
        if (args.length > 0) start(to, args);
        else for (const edge of outgoing.get(to) ?? []) edges.push(edge);
      }
    };
    for (const name of this.#starts) start(name, [input]);
    await group.done();
    const ends = [...this.#ends].filter((name) => results.has(name)).map((name) => [name, results.get(name)] as const);
    return (ends.length > 1 ? Object.fromEntries(ends) : ends[0]?.[1]) as GraphResult<Results, End>;
  }

  /** A Mermaid flowchart. Starts and ends are rounded, and an edge with a condition is dotted. */
  toMermaid(): string {
    const names = new Set([...this.#nodes.keys(), ...this.#edges.flatMap(({ from, to }) => [from, to])]);
    const ids = new Map(Array.from(names, (name, index) => [name, `n${index}`]));
    const nodes = Array.from(ids, ([name, id]) => {
      const text = `["${name.replace(/[^\p{L}\p{N} _.-]/gu, (character) => `#${character.codePointAt(0)};`)}"]`;
      return this.#starts.has(name) || this.#ends.has(name) ? `${id}(${text})` : id + text;
    });
    const edges = this.#edges.map(({ from, to, when }) => `${ids.get(from)} ${when ? "-.->" : "-->"} ${ids.get(to)}`);
    return ["flowchart TD", ...nodes, ...edges].join("\n  ");
  }

  get #label(): string {
    return `Graph ${quote(this.name)}`;
  }

  #invalid(problems: string[]): RegError {
    const list = problems.length > 1 ? problems.map((problem) => `\n- ${problem}`).join("") : ` ${problems[0]}`;
    return new RegError("INVALID_GRAPH", `${this.#label} is not valid:${list}`);
  }

  #edgesBy(side: "from" | "to"): Map<string, Edge[]> {
    const edges = new Map<string, Edge[]>();
    for (const edge of this.#edges) {
      if (!edges.has(edge[side])) edges.set(edge[side], []);
      edges.get(edge[side])?.push(edge);
    }
    return edges;
  }
}

type ResultOf<Results, Name extends string> = Name extends keyof Results ? Results[Name] : unknown;
type Several<End extends string, All extends string = End> = End extends unknown
  ? [All] extends [End]
    ? never
    : All
  : never;
type GraphResult<Results, End extends string> = [End] extends [never]
  ? unknown
  :
      | ResultOf<Results, End>
      | ([Several<End>] extends [never] ? never : { [Name in End]?: ResultOf<Results, Name> })
      | undefined;

/** Peels off the nodes that no cycle leads to. Walking backwards from any that is left must then come round. */
function findCycle(
  nodes: Iterable<string>,
  outgoing: Map<string, Edge[]>,
  incoming: Map<string, Edge[]>,
): string[] | undefined {
  const left = new Map(Array.from(incoming, ([name, edges]) => [name, edges.length]));
  const free = [...new Set([...nodes, ...outgoing.keys()])].filter((name) => !left.has(name));
  for (const name of free) {
    for (const { to } of outgoing.get(name) ?? []) {
      left.set(to, (left.get(to) ?? 0) - 1);
      if (left.get(to) === 0 && left.delete(to)) free.push(to);
    }
  }
  const path = new Set<string>();
  let [name] = left.keys();
  while (name !== undefined && !path.has(name)) {
    path.add(name);
    name = incoming.get(name)?.find((edge) => left.has(edge.from))?.from;
  }
  if (name === undefined) return undefined;
  const walked = [...path];
  return [...walked.slice(walked.indexOf(name)), name].reverse();
}
