import { RegError } from "@reg/core";
import { quote, suggest } from "@reg/core/internal";
import { type Claim, RUN_STATES, type RunState } from "../backends/contract.js";
import { expectOption, messageOf, warn } from "../errors.js";
import type { Entry } from "../journal/entry.js";
import type { AsyncContexts } from "../run/async-contexts.js";
import type { Clock } from "../time/clock.js";
import { entryEvents, type RunEvent, stateEvent } from "./events.js";

/** What `engine.on` takes, and what the listener gets. `error` is a failure of storage, which is being retried. */
export type EngineEvents = { [Event in RunEvent as Event["type"]]: Event } & { "*": RunEvent; error: Error };

const STEP_EVENTS = ["step.started", "step.retrying", "step.completed", "step.failed"];
const NAMES = ["*", "error", ...STEP_EVENTS, ...RUN_STATES.map((state) => `run.${state}`)];
/** The same storage failure is reported at most this often. */
const QUIET_PERIOD = 5_000;

type Listener = (event: never) => unknown;

/** Tells listeners what this engine has stored. Nothing is built for an event that no one listens to. */
export class Emitter {
  readonly #clock: Clock;
  readonly #mask: (text: string) => string;
  readonly #contexts: AsyncContexts;
  readonly #listeners = new Map<string, Set<Listener>>();
  #lastError: { message: string; at: number } | undefined;

  constructor(clock: Clock, mask: (text: string) => string, contexts: AsyncContexts) {
    this.#contexts = contexts;
    this.#clock = clock;
    this.#mask = mask;
  }

  on(name: string, listener: Listener): () => void {
    if (!NAMES.includes(name)) {
      throw new RegError(
        "INVALID_ARGUMENT",
        `There is no event ${quote(String(name))}. ${suggest(String(name), NAMES, "events")}`,
      );
    }
    expectOption(typeof listener === "function", "engine.on", "the listener", "a function");
    const listeners = this.#listeners.get(name) ?? new Set();
    this.#listeners.set(name, listeners.add(listener));
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.#listeners.delete(name);
    };
  }

  entryStored(run: Claim, entry: Entry, position: number): void {
    if (this.#listeners.size === 0) return;
    if (entry.type !== "stop" && !STEP_EVENTS.some((name) => this.#wants(name))) return;
    this.#safely(() => {
      for (const event of entryEvents(run, entry, position)) this.#emit(event.type, event);
    });
  }

  stateChanged(run: { id: string; workflow: string }, state: RunState, outcome: string | undefined): void {
    const name = `run.${state}`;
    if (state !== "blocked" && !this.#wants(name)) return;
    this.#safely(() => {
      const event = stateEvent(run, state, outcome, this.#clock.now());
      if (this.#wants(name)) this.#emit(name, event);
      else warn("RUN_BLOCKED", `Run ${quote(run.id)} is blocked. ${messageOf(event.error)}`);
    });
  }

  error(error: unknown): void {
    const message = this.#mask(messageOf(error));
    const at = Date.now();
    if (this.#lastError?.message === message && at - this.#lastError.at < QUIET_PERIOD) return;
    this.#lastError = { message, at };
    const reported = error instanceof RegError ? error : new RegError("STORE_FAILED", message, { cause: error });
    if (this.#listeners.has("error")) this.#emit("error", reported);
    else warn(reported.code, `${message} Runs wait, and go on when storage works again.`);
  }

  #wants(name: string): boolean {
    return this.#listeners.has(name) || this.#listeners.has("*");
  }

  #emit(name: string, event: RunEvent | Error): void {
    const all = name === "error" ? [] : (this.#listeners.get("*") ?? []);
    for (const listener of [...(this.#listeners.get(name) ?? []), ...all]) this.#safely(() => listener(event as never));
  }

  /** A listener is no part of whichever run caused the commit, and its failure must not become that run's. */
  async #safely(work: () => unknown): Promise<void> {
    try {
      await this.#contexts.asEngine(work);
    } catch (error) {
      warn("LISTENER_FAILED", `An engine event could not be delivered: ${this.#mask(messageOf(error))}`);
    }
  }
}
