import { digest } from "../values/digest.js";
import { type Callee, type Callees, isContested } from "./callee.js";
import type { Callable, HandlerRole, StepKind } from "./context.js";
import { type Description, describeArguments, describeCall, fingerprint } from "./fingerprint.js";
import { escapeName, splitNumber } from "./step-path.js";

/**
 * How a run's steps are told apart. It is fixed when the first run of a line of retries starts. Scheme 1 compares class
 * instances by kind alone, and knows nothing of callees and causes.
 */
export type Scheme = 1 | 2;

/** What the ids and idempotency keys of a run are made from. A run's retries share it. */
export interface IdSpace {
  readonly scheme: Scheme;
  readonly seed: string;
  /** How many times the work in each slot has been rolled back or compensated. */
  readonly undone: Map<string, number>;
  readonly callees: Callees;
  /** What each task called in earlier processes and runs, by its lineage. */
  readonly innerCalls: ReadonlyMap<string, readonly { readonly local: string; readonly callee: Callee }[]> | undefined;
}

/** A call, as far as it takes to tell it from others. */
export interface Signature {
  readonly kind: StepKind;
  /** The kind and the name, as they are spelled in an id. */
  readonly base: string;
  readonly task: Callable | undefined;
  /** The fingerprint of the arguments, and what to show of them. Neither when they are not compared. */
  readonly args: string | undefined;
  readonly preview: string | undefined;
  /** All the data of the rows among them, of which `args` has only the ids. */
  readonly rows?: string | undefined;
  readonly callee: Callee;
  /** An argument whose data cannot be seen. */
  readonly unseen: object | undefined;
}

/** `args` is undefined when they are not compared. For `context`, see `Given`. */
export function signCall(
  space: IdSpace,
  task: Callable,
  self: unknown,
  args: unknown[] | undefined,
  context = "",
): Signature {
  const { kind, name } = task;
  const described = args && describeIn(space.scheme, args);
  const hidden = described?.hidden ?? [];
  const hasCallee = space.scheme > 1 && (kind === "task" || kind === "child");
  return {
    kind,
    base: kind === "task" ? escapeName(name) : `${kind}:${escapeName(name)}`,
    task,
    args: described && fingerprint(described.text),
    preview: described?.preview,
    rows: described && rowsIn(described),
    callee: hasCallee ? space.callees.of(task, self, { hidden, details: described?.details, context }) : "",
    unseen: hidden[0],
  };
}

export function signWait(kind: "sleep" | "pause", name: string): Signature {
  const base = `${kind}:${escapeName(name)}`;
  return { kind, base, task: undefined, args: undefined, preview: undefined, callee: "", unseen: undefined };
}

export function fingerprintIn(scheme: Scheme, args: readonly unknown[]): string {
  return fingerprint(describeIn(scheme, args).text);
}

export function haveChanged(scheme: Scheme, args: readonly unknown[], before: Signature): boolean {
  const now = describeIn(scheme, args);
  return fingerprint(now.text) !== before.args || rowsIn(now) !== before.rows;
}

function rowsIn({ details }: Description): string | undefined {
  return details?.hasRows ? fingerprint(details.text) : undefined;
}

function describeIn(scheme: Scheme, args: readonly unknown[]): Description {
  if (scheme > 1) return describeCall(args);
  const text = describeArguments(args);
  return { text, preview: text, hidden: [] };
}

/** The numbers that the calls of one name and arguments have had, in any attempt of a task. */
interface Numbers {
  highest: number;
  readonly byCallee: Map<Callee, { readonly numbers: number[]; attempt: number; used: number }>;
}

/** Which step a call is: its id in this run's journal, and the work that it does in any attempt, process or retry. */
export class StepId {
  readonly step: string;
  /** What the idempotency key is made from. */
  readonly slot: string;
  readonly callee: Callee;
  /** Only the journal can keep another call from getting this key, so the start must be stored before the body runs. */
  contested = false;
  readonly #space: IdSpace;
  /** The slot, with how often it has been undone. */
  readonly #path: string;
  /** The slot, without how often the tasks above it have been undone. */
  readonly #lineage: string;
  #inner: Map<string, Numbers> | undefined;

  constructor(space: IdSpace, step: string, slot: string, callee: Callee = "", lineage = slot) {
    this.step = step;
    this.slot = slot;
    this.callee = callee;
    this.#space = space;
    this.#lineage = lineage;
    const generation = space.undone.size > 0 ? space.undone.get(slot) : undefined;
    this.#path = generation ? `${slot}~${generation}` : slot;
  }

  get space(): IdSpace {
    return this.#space;
  }

  /** Shaped as a version 4 UUID, which some payment providers insist on. */
  get key(): string {
    const hex = digest(`${this.#space.seed}\n${this.#path}`, "hex");
    return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-4${hex.slice(12, 15)}-8${hex.slice(15, 18)}-${hex.slice(18, 30)}`;
  }

  handler(role: HandlerRole): StepId {
    return this.#below(`!${role}`, "", "");
  }

  /** A task's body may do anything, so its steps are known by their arguments and callee, and not by their order. */
  inner(attempt: number, { base, task, args, callee }: Signature): StepId {
    const call = `/${base}~${args ?? ""}`;
    const known = this.#numbersOf(call);
    const { byCallee } = known;
    let chosen = callee;
    if (task && byCallee.size > 0 && !byCallee.has(callee)) {
      const unused = [...byCallee].filter(([, each]) => each.attempt !== attempt).map(([other]) => other);
      chosen = this.#space.callees.closest(task, callee, !!args, unused) ?? callee;
    }
    const own = byCallee.get(chosen) ?? { numbers: [], attempt, used: 0 };
    byCallee.set(chosen, own);
    if (own.attempt !== attempt) Object.assign(own, { attempt, used: 0 });
    const isNew = own.used === own.numbers.length;
    if (isNew) own.numbers.push(++known.highest);
    const id = this.#below(`${call}#${own.numbers[own.used++]}`, `@${attempt}`, chosen);
    id.contested = isNew && !!task && callee !== "" && (byCallee.size > 1 || isContested(task.name, callee, !!args));
    return id;
  }

  /** Gives the next call in this slot, and all that it calls, new keys. */
  noteUndone(): void {
    const { undone } = this.#space;
    undone.set(this.slot, (undone.get(this.slot) ?? 0) + 1);
  }

  #below(local: string, attempt: string, callee: Callee): StepId {
    return new StepId(this.#space, this.step + attempt + local, this.#path + local, callee, this.#lineage + local);
  }

  #numbersOf(call: string): Numbers {
    if (!this.#inner) {
      this.#inner = new Map();
      const earlier = this.#space.innerCalls?.get(this.#lineage) ?? [];
      const numbered = earlier.map(({ local, callee }) => [...splitNumber(local), callee] as const);
      for (const [made, number, callee] of numbered.sort((a, b) => a[1] - b[1])) {
        const known = this.#numbersOf(made);
        known.highest = number;
        if (!known.byCallee.get(callee)?.numbers.push(number)) {
          known.byCallee.set(callee, { numbers: [number], attempt: 0, used: 0 });
        }
      }
    }
    const known = this.#inner.get(call) ?? { highest: 0, byCallee: new Map() };
    this.#inner.set(call, known);
    return known;
  }
}
