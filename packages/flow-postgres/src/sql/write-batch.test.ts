import fc from "fast-check";
import { expect, it, onTestFinished } from "vitest";
import { sessionFor, usePostgres } from "../fixtures/server.js";
import { Database } from "./database.js";
import { migrate } from "./migrate.js";
import { writeBatch } from "./write-batch.js";

const server = usePostgres();
const sometimes = (value) => fc.option(value, { nil: undefined, freq: 2 });
const rarely = (value, otherwise) =>
  fc.oneof({ weight: 5, arbitrary: fc.constant(otherwise) }, { weight: 1, arbitrary: value });
const entries = fc.array(fc.constantFrom('"a"', '{"b":"\\u0000"}', "😀"), { maxLength: 3 });
const create = fc.record({
  op: fc.constant("create"),
  entries,
  fence: sometimes(fc.constant(2)),
  watched: sometimes(fc.constant(1)),
});
const append = fc.record({
  op: fc.constant("append"),
  fence: rarely(fc.constant(9), 1),
  from: fc.nat(2),
  entries,
  consumed: rarely(fc.constant([1]), []),
  state: sometimes(fc.constantFrom("completed", "failed", "cancelled", "paused")),
  outcome: sometimes(fc.constant('"out"')),
  release: rarely(fc.constant({ wakeAt: 50, seen: 0 }), undefined),
});
const row = fc.record({
  state: rarely(fc.constant("cancelling"), "running"),
  owner: rarely(fc.constant("other"), "me"),
  mail: rarely(fc.constant(1), 0),
  watched: fc.nat(2),
  awaited: rarely(fc.constant(true), false),
});

it("gives the same answers, rows and notifications for a batch as for its writes one by one", async () => {
  const url = await server().createDatabase();
  const admin = await sessionFor(url);
  const heard = [];
  admin.on("notification", ({ payload }) => heard.push(payload));
  const database = new Database({ source: new URL(url), schema: "reg", statementTimeout: 10_000 });
  onTestFinished(() => database.close());
  await migrate(database, true);
  await admin.query("LISTEN reg");

  async function outcome(cases, write) {
    const rows = cases.flatMap(([stored], n) => (stored ? { ...stored, id: `r${n}` } : []));
    await admin.query("DELETE FROM reg.runs; DELETE FROM reg.journal; DELETE FROM reg.inbox");
    await admin.query(
      `WITH made AS (
         INSERT INTO reg.runs (id, uid, workflow, state, created_at, changed_at, owner, fence, mail, watched, awaited)
         SELECT id, id, 'w', state, 0, 0, owner, 1, mail, watched, awaited FROM json_populate_recordset(NULL::reg.runs, $1) RETURNING *
       ), first AS (INSERT INTO reg.journal SELECT n, 0, 'first' FROM made)
       INSERT INTO reg.inbox SELECT n, 1, 0, 'mail' FROM made WHERE mail > 0`,
      [JSON.stringify(rows)],
    );
    const answers = await write(cases.map(([, each], n) => ({ ...each, id: `r${n}`, uid: "new", workflow: "w" })));
    const stored =
      await admin.query(`SELECT to_jsonb(r) - 'n' AS run, ARRAY (SELECT number FROM reg.inbox WHERE run = n) AS inbox,
      ARRAY (SELECT position || entry FROM reg.journal WHERE run = n ORDER BY position) AS journal FROM reg.runs r ORDER BY n`);
    await admin.query("SELECT");
    return { answers, rows: stored.rows, heard: heard.splice(0).sort() };
  }

  const together = (batch) => writeBatch(database, batch, 7, "me");
  async function oneByOne(batch) {
    const answers = [];
    for (const write of batch) answers.push(...(await together([write])));
    return answers;
  }
  const cases = fc.array(fc.oneof(fc.tuple(sometimes(row), create), fc.tuple(fc.option(row), append)), {
    minLength: 12,
    maxLength: 30,
  });
  await fc.assert(
    fc.asyncProperty(cases, async (given) => {
      expect(await outcome(given, together)).toEqual(await outcome(given, oneByOne));
    }),
    { seed: 13, numRuns: 40 },
  );
});
