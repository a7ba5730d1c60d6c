import { startPostgres } from "reg-test-postgres";
import type { Work } from "../harness/benchmark.js";
import { inFlight } from "./in-flight.js";

// The same durable workflow on each engine: `steps` steps in sequence, each of which gives 1, and their sum as the result.

export interface Contender {
  /** `lane` tells apart the runs that are in flight together. */
  run(steps: number, lane: number): Promise<number>;
  close(): unknown;
}

/** A PostgreSQL URL, or nothing for SQLite in the working directory. */
export type Open = (url: string | undefined) => Promise<Contender>;

export interface Load {
  readonly database: "sqlite" | "postgres";
  readonly runs: number;
  readonly steps: number;
  readonly width: number;
}

/** An operation is a step if there is one run, and else a run. */
export async function durableWork(open: Open, { database, runs, steps, width }: Load): Promise<Work> {
  const server = database === "postgres" ? await startPostgres() : undefined;
  const engine = await open(await server?.createDatabase()).catch(async (error: unknown) => {
    await server?.stop();
    throw error;
  });
  return {
    operations: runs === 1 ? steps : runs,
    expected: runs * steps,
    runs: 3,
    run: () => inFlight(runs, width, (_, lane) => engine.run(steps, lane)),
    async close() {
      await engine.close();
      await server?.stop();
    },
  };
}

export async function sum(steps: number, step: (n: number) => Promise<number>): Promise<number> {
  let total = 0;
  for (let n = 0; n < steps; n++) total += await step(n);
  return total;
}

export async function openReg(url: string | undefined, worker: boolean): Promise<Contender> {
  const { createEngine, sqlite, task, workflow } = await import("@reg/flow");
  const step = task(async (_n: number) => 1, { name: "step" });
  const count = workflow((steps: number) => sum(steps, step), { name: "count" });
  const backend = url ? (await import("@reg/flow-postgres")).postgres(url) : sqlite("flow.db");
  const engine = await createEngine({ workflows: [count], backend, worker });
  return { run: (steps) => engine.run(count, steps), close: () => engine.close() };
}

export const reg: Open = (url) => openReg(url, true);

export const dbos: Open = async (url) => {
  const { DBOS } = await import("@dbos-inc/dbos-sdk");
  const step = DBOS.registerStep(async (_n: number) => 1, { name: "step" });
  const count = DBOS.registerWorkflow((steps: number) => sum(steps, step), { name: "count" });
  DBOS.setConfig({ name: "bench", systemDatabaseUrl: url, logLevel: "error" });
  await DBOS.launch();
  return { run: (steps) => count(steps), close: () => DBOS.shutdown() };
};

/**
 * Its best case. As shipped, its worker polls for runs and its client for results, which would be most of each figure.
 * Here each lane has a worker that is told to look at once, and hears of the end from the backend.
 */
export const openWorkflow: Open = async (url) => {
  const { OpenWorkflow } = await import("openworkflow");
  const backend = url
    ? await (await import("openworkflow/postgres")).BackendPostgres.connect(url)
    : (await import("openworkflow/sqlite")).BackendSqlite.connect("flow.db");
  const lanes: ((steps: number) => Promise<number>)[] = [];
  const newLane = (): (typeof lanes)[number] => {
    let ended = (_output: unknown): void => {};
    const listening: typeof backend = Object.create(backend);
    listening.completeWorkflowRun = async (params) => {
      const run = await backend.completeWorkflowRun(params);
      ended(run.output);
      return run;
    };
    const client = new OpenWorkflow({ backend: listening });
    const count = client.defineWorkflow<number, number>({ name: "count" }, ({ input, step }) =>
      sum(input, (n) => step.run({ name: `step ${n}` }, async () => 1)),
    );
    const worker = client.newWorker({ concurrency: 1 });
    return async (steps) => {
      const output = new Promise((resolve) => (ended = resolve));
      await count.run(steps);
      while ((await worker.tick()) === 0) await new Promise(setImmediate);
      return Number(await output);
    };
  };
  return {
    run(steps, lane) {
      lanes[lane] ??= newLane();
      return lanes[lane](steps);
    },
    close: () => backend.stop(),
  };
};

/** No engine: one insert and one commit for each step, which no engine that commits each step can beat by much. */
export const rawCommits: Open = async (url) => {
  const table = "CREATE TABLE steps (n integer, value text)";
  const value = JSON.stringify({ type: "completed", value: 1 });
  if (url) {
    const sql = (await import("postgres")).default(url, { max: 1 });
    await sql.unsafe(table);
    const insert = async (n: number): Promise<number> => (await sql`INSERT INTO steps VALUES (${n}, ${value})`).count;
    return { run: (steps) => sum(steps, insert), close: () => sql.end() };
  }
  const { DatabaseSync } = process.getBuiltinModule("node:sqlite") as NodeSqlite;
  const database = new DatabaseSync("raw.db");
  database.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; ${table}`);
  const insert = database.prepare("INSERT INTO steps VALUES (?, ?)");
  return { run: (steps) => sum(steps, async (n) => insert.run(n, value).changes), close: () => database.close() };
};

/** What Node 20's types leave out. */
interface NodeSqlite {
  DatabaseSync: new (
    path: string,
  ) => {
    exec(sql: string): void;
    prepare(sql: string): { run(...values: unknown[]): { changes: number } };
    close(): void;
  };
}
