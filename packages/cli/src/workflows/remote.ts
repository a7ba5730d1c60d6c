import { setTimeout as delay } from "node:timers/promises";
import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import type { NumberedEvent, PageView, RunName, RunView, StatusView, WorkflowView } from "@reg/flow/internal";
import { EventSourceParserStream } from "eventsource-parser/stream";
import type { Operations } from "./operations.js";

/** How long the server may take to answer, and how long it may be away while a run is followed. */
const PATIENCE = 60_000;
const RECONNECT_AFTER = 500;

/** The operations, through a server's HTTP API. */
export class Remote implements Operations {
  /** Without the token, if it was a link that held one. */
  readonly url: string;
  readonly #token: string;

  constructor(text: string, token: string | undefined) {
    const url = URL.canParse(text) ? new URL(text) : undefined;
    if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
      throw new RegError(
        "INVALID_OPTION",
        "--url must be a server's address with no password, such as http://127.0.0.1:7340.",
      );
    }
    this.url = url.origin + url.pathname.replace(/\/$/, "");
    this.#token = new URLSearchParams(url.hash.slice(1).replaceAll("+", "%2B")).get("token") ?? token?.trim() ?? "";
    if (!/^[!-~]+$/.test(this.#token)) {
      throw new RegError("UNAUTHORIZED", "Set REG_TOKEN to the server's token, which is ASCII text with no spaces.");
    }
  }

  async workflows(): Promise<WorkflowView[]> {
    return (await this.#json<{ workflows: WorkflowView[] }>("GET", "/workflows")).workflows;
  }

  start(workflow: string, input: unknown, id: string | undefined): Promise<RunView> {
    return this.#json("POST", path`/workflows/${workflow}/run` + query({ id }), input);
  }

  status({ workflow, id }: RunName): Promise<StatusView> {
    return this.#json("GET", workflow === undefined ? path`/runs/${id}` : path`/workflows/${workflow}/status/${id}`);
  }

  runs({ state, ...rest }: Parameters<Operations["runs"]>[0]): Promise<PageView> {
    return this.#json("GET", `/runs${query({ ...rest, state: state?.join() })}`);
  }

  resume({ workflow, id }: RunName, pause: string, value: unknown): Promise<RunView> {
    return this.#json("POST", path`/workflows/${workflow}/resume/${id}/${pause}`, value);
  }

  cancel({ workflow, id }: RunName): Promise<RunView> {
    return this.#json("POST", path`/workflows/${workflow}/cancel/${id}`);
  }

  terminate({ workflow, id }: RunName): Promise<RunView> {
    return this.#json("POST", path`/workflows/${workflow}/terminate/${id}`);
  }

  retry({ workflow, id }: RunName): Promise<RunView> {
    return this.#json("POST", path`/workflows/${workflow}/retry/${id}`);
  }

  async prune(olderThan: string): Promise<number> {
    return (await this.#json<{ pruned: number }>("POST", `/prune${query({ olderThan })}`)).pruned;
  }

  async events({ id }: RunName, after: number, signal: AbortSignal): Promise<AsyncIterable<NumberedEvent>> {
    return this.#follow(path`/runs/${id}/events`, after, signal);
  }

  /** Outlasts a restart of the server, until it says that there is no more. */
  async *#follow(route: string, after: number, signal: AbortSignal): AsyncGenerator<NumberedEvent> {
    for (let last = after, lostAt: number | undefined; ; await delay(RECONNECT_AFTER, undefined, { signal })) {
      try {
        const { body } = await this.#request(route, { signal, headers: { "last-event-id": String(last) } });
        if (!body) return;
        lostAt = undefined;
        for await (const { id, data } of body
          .pipeThrough(new TextDecoderStream())
          .pipeThrough(new EventSourceParserStream())) {
          last = Number(id);
          yield { id: last, event: JSON.parse(data) };
        }
      } catch (error) {
        lostAt ??= performance.now();
        const passing = !(error instanceof RegError) || /^(SERVER_|STORE_|ENGINE_CLOSED)/.test(error.code);
        if (!passing || performance.now() - lostAt > PATIENCE) throw error;
      }
    }
  }

  async #json<Answer>(method: string, route: string, value?: unknown): Promise<Answer> {
    const body = JSON.stringify(value);
    const headers = { "content-type": "application/json" };
    const response = await this.#request(route, { method, body, headers, signal: AbortSignal.timeout(PATIENCE) });
    return (response.json() as Promise<Answer>).catch(() => Promise.reject(this.#notOurs(response)));
  }

  async #request(route: string, init: RequestInit): Promise<Response> {
    const headers = { ...init.headers, authorization: `Bearer ${this.#token}` };
    // A redirect would turn a POST into a GET, and could take the token elsewhere.
    const response = await fetch(this.url + route, { ...init, headers, redirect: "manual" }).catch((cause: Error) => {
      const { code, message } = Object(cause.cause ?? cause);
      throw new RegError("SERVER_UNREACHABLE", `${this.url} does not answer: ${message || code}.`, { cause });
    });
    if (response.ok) return response;
    const { code, detail } = Object(await response.json().catch(() => undefined));
    if (typeof code !== "string" || typeof detail !== "string") throw this.#notOurs(response);
    throw new RegError(code, code === "UNAUTHORIZED" ? `${this.url} refused the token. Check REG_TOKEN.` : detail);
  }

  #notOurs({ status, headers }: Response): RegError {
    const location = headers.get("location");
    const answer = location ? `a redirect to ${quote(location)}` : `status ${status}, and not as reg's API does`;
    return new RegError("SERVER_FAILED", `${this.url} answered with ${answer}. Check --url.`);
  }
}

function path(parts: TemplateStringsArray, ...names: (string | undefined)[]): string {
  const unnamable = names.find((name) => /^\.{0,2}$/.test(name ?? ""));
  if (unnamable !== undefined) throw new RegError("INVALID_ARGUMENT", `No URL can name ${quote(unnamable)}.`);
  return String.raw(parts, ...names.map((name) => encodeURIComponent(String(name))));
}

function query(fields: Record<string, string | number | undefined>): string {
  const given = Object.entries(fields).flatMap(([name, value]): [string, string][] =>
    value === undefined ? [] : [[name, String(value)]],
  );
  return given.length > 0 ? `?${new URLSearchParams(given)}` : "";
}
