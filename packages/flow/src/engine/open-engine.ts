import { RegError } from "@reg/core";
import { checkOptions, parseDuration } from "@reg/core/internal";
import { RUN_STATES, type Store } from "../backends/contract.js";
import { resolveFile, sqlite } from "../backends/sqlite.js";
import { expectOption } from "../errors.js";
import type { Services } from "../journal/services.js";
import { AsyncContexts } from "../run/async-contexts.js";
import { Secrets } from "../task/secrets.js";
import { type Clock, systemClock } from "../time/clock.js";
import { RunWorker, type WorkerSettings } from "../worker/worker.js";
import { Catalog } from "./catalog.js";
import { childRuns } from "./children.js";
import { Client } from "./client.js";
import { Emitter } from "./emitter.js";
import type { Engine, EngineOptions, ListOptions, RunPage, StartOptions, WorkflowInfo } from "./engine.js";
import { summarise } from "./inspect.js";
import { isName } from "./names.js";
import { type Run, RunHandle } from "./run-handle.js";
import { prepareSchedules } from "./schedules.js";

const SHORTEST_LEASE = 50;

/** What the test kit replaces. */
export interface Instruments {
  readonly clock?: Clock;
  readonly substitute?: Services["substitute"];
  readonly onWait?: WorkerSettings["onWait"];
}

export async function openEngine(
  options: EngineOptions,
  { clock = systemClock, substitute, onWait }: Instruments = {},
): Promise<OpenEngine> {
  const owner = "createEngine";
  checkOptions(owner, options, [
    "workflows",
    "backend",
    "secrets",
    "concurrency",
    "backoff",
    "context",
    "lease",
    "worker",
    "migrate",
  ]);
  const { workflows, backend = sqlite(), secrets: provider, concurrency = 100, worker = true } = options ?? {};
  const lease = parseDuration(options?.lease ?? "30s", `${owner}: lease`);
  expectOption(typeof backend?.open === "function", owner, "backend", "sqlite(path), memory() or another backend");
  expectOption(
    Number.isSafeInteger(concurrency) && concurrency >= 1,
    owner,
    "concurrency",
    "a whole number, 1 or more",
  );
  expectOption(lease >= SHORTEST_LEASE, owner, "lease", `at least ${SHORTEST_LEASE} ms`);
  expectOption(typeof worker === "boolean", owner, "worker", "true or false");
  const { migrate = true } = options ?? {};
  expectOption(typeof migrate === "boolean", owner, "migrate", "true or false");
  expectOption(provider === undefined || Object(provider) === provider, owner, "secrets", "a record or a function");
  const { backoff = options?.concurrency === undefined ? "release" : "hold" } = options ?? {};
  expectOption(backoff === "hold" || backoff === "release", owner, "backoff", '"hold" or "release"');
  const contexts = new AsyncContexts(options?.context);
  const catalog = new Catalog(workflows);
  const schedulesFor = await prepareSchedules(catalog.all.map(({ definition }) => definition));
  const secrets = new Secrets(provider);
  const events = new Emitter(clock, secrets.mask, contexts);
  const store = await backend.open({ clock, migrate, onError: (error) => events.error(error) });
  const client = new Client(store, catalog, clock, events, contexts);
  const { committer } = client;
  const services: Services = {
    store,
    committer,
    clock,
    lease,
    secrets,
    events,
    enteredContext: (saved) => contexts.entered(saved),
    children: childRuns(client),
    substitute,
  };
  const settings = {
    workflows: catalog.byName,
    concurrency,
    backoff,
    schedules: schedulesFor(client),
    contexts,
    onWait,
  };
  const engine = new OpenEngine(client, worker ? new RunWorker(services, settings) : undefined);
  try {
    if (engine.worker) await store.work(engine.worker);
  } catch (error) {
    await engine.close().catch(() => {});
    throw error;
  }
  return engine;
}

export class OpenEngine implements Engine {
  readonly workflows: readonly WorkflowInfo[];
  readonly #client: Client;
  readonly #worker: RunWorker | undefined;
  readonly #store: Store;
  #closing: Promise<void> | undefined;

  constructor(client: Client, worker: RunWorker | undefined) {
    this.#client = client;
    this.#worker = worker;
    this.#store = client.store;
    this.workflows = client.catalog.all.map(({ definition: { name, input, pauses, timeout, schedule } }) => {
      return { name, input, pauses, timeout, schedule };
    });
    client.localEnding = (id, uid) => {
      const run = worker?.runs.get(id);
      return run?.claim.uid === uid ? run.ending.promise : undefined;
    };
  }

  get client(): Client {
    return this.#client;
  }

  get worker(): RunWorker | undefined {
    return this.#worker;
  }

  async start(workflow: unknown, input?: unknown, options?: StartOptions): Promise<Run<never>> {
    checkOptions("engine.start", options, ["id"]);
    return new RunHandle(this.#client, await this.#client.start(workflow, input, { id: options?.id }));
  }

  async run(workflow: unknown, input?: unknown, options?: StartOptions): Promise<never> {
    return (await this.start(workflow, input, options)).result();
  }

  async getRun<Result>(id: string): Promise<Run<Result> | undefined> {
    const run = isName(id) ? await this.#client.store.getRun(id) : undefined;
    return run && new RunHandle(this.#client, run);
  }

  async listRuns(options?: ListOptions): Promise<RunPage> {
    const owner = "engine.listRuns";
    checkOptions(owner, options, ["workflow", "state", "limit", "cursor"]);
    const { workflow, state, limit = 50, cursor } = options ?? {};
    const states = state === undefined ? undefined : [...new Set([state].flat())];
    const known = states?.every((each) => RUN_STATES.includes(each)) ?? true;
    expectOption(known, owner, "state", `among ${RUN_STATES.join(", ")}`);
    expectOption(
      Number.isInteger(limit) && limit >= 1 && limit <= 1_000,
      owner,
      "limit",
      "a whole number from 1 to 1000",
    );
    expectOption(workflow === undefined || isName(workflow), owner, "workflow", "a workflow's name");
    expectOption(cursor === undefined || typeof cursor === "string", owner, "cursor", "the cursor of an earlier page");
    const page = await this.#client.store.listRuns({ workflow, states, limit, cursor });
    return { ...page, runs: page.runs.map(summarise) };
  }

  async prune(options: Parameters<Engine["prune"]>[0]): Promise<number> {
    checkOptions("engine.prune", options, ["olderThan"]);
    const age = parseDuration(options?.olderThan, "engine.prune: olderThan");
    return this.#client.store.prune(Math.floor(this.#client.clock.now() - age));
  }

  async backup(path: string | URL): Promise<void> {
    const { store } = this.#client;
    const file = resolveFile("engine.backup", path);
    if (!store.backup || !store.features?.includes("backup")) {
      throw new RegError(
        "NOT_SUPPORTED",
        "This backend cannot write a backup. Use its database's own tool, such as pg_dump for PostgreSQL.",
      );
    }
    await store.backup(file);
  }

  on(event: string, listener: (event: never) => unknown): () => void {
    return this.#client.events.on(event, listener);
  }

  async close(options?: Parameters<Engine["close"]>[0]): Promise<void> {
    checkOptions("engine.close", options, ["grace"]);
    this.#closing ??= this.#close(parseDuration(options?.grace ?? "1s", "engine.close: grace"));
    return this.#closing;
  }

  async #close(grace: number): Promise<void> {
    try {
      await this.#store.stopWork();
      await this.#worker?.close(grace);
      await this.#client.committer.drain();
    } finally {
      this.#client.close();
      await this.#client.committer.drain();
      await this.#store.close();
    }
  }
}
