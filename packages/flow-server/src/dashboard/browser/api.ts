import { followEvents } from "./event-stream.js";
import type { Run, RunPage, RunSummary, Workflow } from "./model.js";

export interface ApiOptions {
  /** Once this aborts, the listeners hear no more. */
  readonly signal: AbortSignal;
  onRefused(): void;
  onReachable(reachable: boolean): void;
}

export interface RunFilter {
  readonly states: readonly string[];
  readonly workflow: string | undefined;
  readonly cursor: string | undefined;
}

/** Without a limit, one request that a dead connection swallowed would freeze the page for good. */
const patience = 30_000;

/** The server's routes, by URLs relative to the page. Each method rejects with a message that is fit to show. */
export class Api {
  /** Whether the last request got an answer. */
  reachable = true;
  readonly #token: string;
  readonly #options: ApiOptions;

  constructor(token: string, options: ApiOptions) {
    this.#token = token;
    this.#options = options;
  }

  async workflows(): Promise<readonly Workflow[]> {
    return (await this.#json<{ workflows: Workflow[] }>("workflows")).workflows;
  }

  runs({ states, workflow, cursor }: RunFilter): Promise<RunPage> {
    return this.#json(`runs${query({ state: states.join(), workflow, cursor })}`);
  }

  run(id: string): Promise<Run> {
    return this.#json(path`runs/${id}`);
  }

  /** Gives the new run's id. */
  async start(workflow: string, input: string, id: string): Promise<string> {
    return (await this.#post(path`workflows/${workflow}/run` + query({ mode: "async", id }), input)).id;
  }

  resume({ workflow, id }: RunSummary, pause: string, value: string): Promise<unknown> {
    return this.#post(path`workflows/${workflow}/resume/${id}/${pause}`, value);
  }

  cancel({ workflow, id }: RunSummary): Promise<unknown> {
    return this.#post(path`workflows/${workflow}/cancel/${id}`);
  }

  terminate({ workflow, id }: RunSummary): Promise<unknown> {
    return this.#post(path`workflows/${workflow}/terminate/${id}`);
  }

  /** Gives the new run's id. */
  async retry({ workflow, id }: RunSummary): Promise<string> {
    return (await this.#post(path`workflows/${workflow}/retry/${id}`)).id;
  }

  follow(id: string, onEvent: () => void, signal: AbortSignal): Promise<void> {
    return followEvents((init) => this.#request(path`runs/${id}/events`, init), onEvent, signal);
  }

  #post(url: string, body = ""): Promise<{ id: string }> {
    return this.#json(url, { method: "POST", ...(body && { body, headers: { "content-type": "application/json" } }) });
  }

  async #json<Answer>(url: string, init: RequestInit = {}): Promise<Answer> {
    return (await this.#request(url, { ...init, signal: AbortSignal.timeout(patience) })).json();
  }

  async #request(url: string, init: RequestInit): Promise<Response> {
    // No header can carry any other token, and fetch would report that as a network failure.
    if (!/^[ -~]+$/.test(this.#token)) throw this.#refused();
    const headers = { ...init.headers, authorization: `Bearer ${this.#token}` };
    let response: Response;
    try {
      response = await fetch(url, { ...init, headers, cache: "no-store" });
    } catch (cause) {
      if ((cause as Error).name !== "AbortError") this.#setReachable(false);
      throw new Error("The server does not answer.", { cause });
    }
    this.#setReachable(true);
    if (response.ok) return response;
    if (response.status === 401) throw this.#refused();
    const problem = await response.json().catch(() => undefined);
    throw new Error(problem?.detail ?? problem?.title ?? `The server answered with status ${response.status}.`);
  }

  #refused(): Error {
    if (!this.#options.signal.aborted) this.#options.onRefused();
    return new Error("The server did not accept the token.");
  }

  #setReachable(reachable: boolean): void {
    if (reachable !== this.reachable && !this.#options.signal.aborted) this.#options.onReachable(reachable);
    this.reachable = reachable;
  }
}

function path(parts: TemplateStringsArray, ...names: string[]): string {
  return String.raw(parts, ...names.map(encodeURIComponent));
}

function query(fields: Record<string, string | undefined>): string {
  const given = Object.entries(fields).flatMap(([name, value]) => (value ? [[name, value]] : []));
  return given.length > 0 ? `?${new URLSearchParams(given)}` : "";
}
