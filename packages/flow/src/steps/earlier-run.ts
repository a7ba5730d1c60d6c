import { compareSites, type Site } from "./call-site.js";
import type { Callee } from "./callee.js";
import { splitNumber } from "./step-path.js";

/** A top-level step of the failed run that this one retries. */
export interface EarlierStep {
  readonly step: string;
  readonly slot: string;
  readonly args?: string | undefined;
  readonly callee?: Callee | undefined;
  readonly site?: Site | undefined;
  /** The slot of the step whose outcome led to the call, or "" for the start of the body. */
  readonly after?: string | undefined;
  readonly ended?: "completed" | "failed" | undefined;
  /** It failed, or it started a child that did. */
  readonly fruitless: boolean;
  /** Present if it completed and was not undone. */
  readonly result?: object | undefined;
  /** Its place in the order in which outcomes came. */
  readonly rank: number;
}

/** The steps with one name, arguments and callee, in the order they were called. */
interface Alike<Step> {
  readonly left: Set<Step>;
  readonly byCause: Map<string | undefined, Step[]>;
}

/** Bounds the search for a step whose cause has changed, which would otherwise be quadratic. */
const SEARCH_LIMIT = 100;

/** The failed run's steps, and which of them its retry has called again. */
export class EarlierRun<Step extends EarlierStep> {
  readonly #calls = new Map<string, Map<Callee, Alike<Step>>>();
  readonly #bySlot = new Map<string, Step>();
  /** The slots that have been called again, and whether their outcome has been handed over. */
  readonly #taken = new Map<string, boolean>([["", true]]);

  /** The slots that ended in another way this time, so that the workflow may be on a path of which nothing is known. */
  readonly #turned = new Set<string>();

  constructor(steps: readonly Step[]) {
    const inOrder = [...steps].sort((a, b) => splitNumber(a.step)[1] - splitNumber(b.step)[1] || a.rank - b.rank);
    for (const step of inOrder) {
      const callees = this.#calls.get(callOf(step)) ?? new Map<Callee, Alike<Step>>();
      const alike = callees.get(step.callee ?? "") ?? { left: new Set(), byCause: new Map() };
      this.#calls.set(callOf(step), callees.set(step.callee ?? "", alike));
      alike.left.add(step);
      if (!alike.byCause.get(step.after)?.push(step)) alike.byCause.set(step.after, [step]);
      this.#bySlot.set(step.slot, step);
    }
  }

  /** The callees that made a call, and whether none of their steps has been taken. */
  calleesOf(call: string): { has(callee: Callee): boolean; untouched(): Callee[] } {
    const callees = this.#calls.get(call) ?? new Map<Callee, Alike<Step>>();
    const isUntouched = ({ byCause }: Alike<Step>): boolean =>
      [...byCause.values()].every((steps) => steps.every(({ slot }) => !this.#taken.has(slot)));
    return {
      has: (callee) => callees.has(callee),
      untouched: () => [...callees].filter(([, alike]) => isUntouched(alike)).map(([callee]) => callee),
    };
  }

  /**
   * Identical calls, such as those of `uuid()`, are told apart by the step that led to each, `cause`, and by their `site`.
   * If none had that cause, `otherwise` says which may be given: none, one whose own cause has passed without leading to
   * it, or any.
   */
  find(
    call: string,
    callee: Callee,
    cause: string,
    site: Site | undefined,
    otherwise: "none" | "passedOver" | "any",
  ): Step | undefined {
    const alike = this.#calls.get(call)?.get(callee);
    if (!alike) return undefined;
    const own = alike.byCause
      .get(cause)
      ?.find((step) => alike.left.has(step) && compareSites(site, step.site) !== "other");
    if (own) return (own.fruitless && this.#laterTry(own, alike)) || own;
    const needsSite = otherwise !== "any" && this.#turned.has(cause);
    let passedOver: Step | undefined;
    let searched = 0;
    for (const step of alike.left) {
      if (++searched > SEARCH_LIMIT) break;
      const place = compareSites(site, step.site);
      if (place === "other") continue;
      if (step.after === undefined) return step;
      if (needsSite && place !== "same") continue;
      const { nearest, skipped } = this.#wayTo(step);
      if (otherwise !== "any" && this.#isLaterRound(nearest, skipped)) continue;
      if (nearest === cause) return step;
      if (otherwise !== "none" && this.#taken.get(nearest ?? "")) passedOver ??= step;
      // The cause had come before this step without leading to the call, so it was a side of a race that it now wins.
      const from = this.#turned.has(cause) ? undefined : this.#bySlot.get(cause);
      if (place === "same" && from && from.rank < step.rank && !alike.byCause.has(cause)) passedOver ??= step;
    }
    return passedOver ?? (otherwise === "any" ? alike.left.values().next().value : undefined);
  }

  /** Gives the step in that slot, if there is one, and keeps it from any other call. */
  take(slot: string): Step | undefined {
    const step = this.#bySlot.get(slot);
    if (!step) return undefined;
    this.#taken.set(slot, false);
    this.#calls
      .get(callOf(step))
      ?.get(step.callee ?? "")
      ?.left.delete(step);
    return step;
  }

  noteOutcome({ slot, ended }: Step, now: EarlierStep["ended"]): void {
    this.#taken.set(slot, true);
    if (ended !== now) this.#turned.add(slot);
  }

  /** Whether the failed run went on, after the outcome of that rank, to a step that has not been called again. */
  wentBeyond(rank: number): boolean {
    return [...this.#bySlot.values()].some((step) => step.rank > rank && !this.#taken.has(step.slot));
  }

  /** Looks past causes that have not been called again, since changed code may never call them. */
  #wayTo(step: Step): { nearest: string | undefined; skipped: Step[] } {
    const skipped: Step[] = [];
    let nearest = step.after;
    while (nearest !== undefined && !this.#taken.has(nearest) && skipped.length < SEARCH_LIMIT) {
      const cause = this.#bySlot.get(nearest);
      if (cause) skipped.push(cause);
      nearest = cause?.after;
    }
    return { nearest, skipped };
  }

  /** A step of the same name with other arguments lies in between, as when a loop has gone on to its next item. */
  #isLaterRound(nearest: string | undefined, skipped: readonly Step[]): boolean {
    const from = this.#bySlot.get(nearest ?? "");
    const nameOf = ({ step }: Step): string => splitNumber(step)[0];
    return from !== undefined && skipped.some((each) => nameOf(each) === nameOf(from) && each.args !== from.args);
  }

  /** The same call, which the workflow made again after this one had failed, and which stands. */
  #laterTry(failed: Step, { left }: Alike<Step>): Step | undefined {
    let searched = 0;
    for (const step of left) {
      if (++searched > SEARCH_LIMIT) break;
      if (!step.result || step.fruitless || compareSites(failed.site, step.site) === "other") continue;
      // Not the same call for a later item, which has a step with arguments of its own before it.
      const way = this.#wayTo(step).skipped;
      const between = way.slice(0, way.indexOf(failed));
      if (way.includes(failed) && !this.#isLaterRound(failed.after, between)) return step;
    }
    return undefined;
  }
}

/** A step's name and arguments. */
export function callOf({ step, args }: { step: string; args?: string | undefined }): string {
  return `${splitNumber(step)[0]}~${args ?? ""}`;
}
