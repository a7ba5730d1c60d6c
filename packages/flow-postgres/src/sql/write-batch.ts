import type { Append, Write, WriteResult } from "@reg/flow/backend";
import type { Database } from "./database.js";
import { reaches } from "./format-2/language.js";
import { isLarge, piecesOf } from "./large-batch.js";
import type { FollowUp } from "./runs-table.js";

export interface Answer extends FollowUp {
  readonly result: WriteResult;
}

/** Fewer writes of a kind are quicker one by one. */
const TOGETHER_FROM = 4;

/** What `step_write` does for a step that nobody follows, in a fifth less of the server's time. */
const STEP = `INSERT INTO $schema.journal SELECT n, $4, $5 FROM $schema.runs
  WHERE id = $1 AND (owner = $2 AND fence = $3 AND watched < 2 AND ${reaches("n", "$4::integer")}) IS TRUE
  FOR NO KEY UPDATE ON CONFLICT DO NOTHING`;

function isOneStep({ entries, consumed, state, release }: Append): boolean {
  return entries.length === 1 && consumed.length === 0 && !state && !release;
}

/** Which kinds of write can be done together, out of their order, with the same effect. */
function kindsTogether(batch: readonly Write[]): [creates: boolean, appends: boolean] {
  if (batch.length < TOGETHER_FROM || new Set(batch.map(({ id }) => id)).size < batch.length) return [false, false];
  const creates = batch.filter((write) => write.op === "create");
  // Runs are numbered in the order of their creation, so it is all of them or none.
  const plain = creates.every(({ tick, parent, retryOf }) => (tick ?? parent ?? retryOf) === undefined);
  return [plain && creates.length >= TOGETHER_FROM, batch.length - creates.length >= TOGETHER_FROM];
}

/**
 * Commits a batch by the cheapest statement that can. A `create` that has a `fence` is claimed for `owner` in the same
 * commit, and its `watched` is as in `RunsTable.markWatched`.
 */
export async function writeBatch(
  database: Database,
  batch: readonly (Write & { fence?: number; watched?: number })[],
  now: number,
  owner: string,
): Promise<Answer[]> {
  const [first] = batch;
  if (batch.length === 1 && first?.op === "append" && isOneStep(first)) {
    const { id, fence, from, entries } = first;
    const values = [id, owner, fence, from, entries[0]];
    const held =
      (database.prefersIndexes && (await database.changes(STEP, ...values))) ||
      (await database.call<boolean>("step_write($1, $2, $3, $4, $5, $6)", ...values));
    return [{ result: held ? "ok" : "fenced" }];
  }
  if (!isLarge(batch)) {
    return database.call(
      "batch_write($1, $2, $3, $4, $5, $6)",
      JSON.stringify(batch),
      ...kindsTogether(batch),
      now,
      owner,
    );
  }
  const pieces = batch.map(piecesOf);
  const rows = await database.together<{ answer: Answer }, Write>(
    "SELECT $schema.batch_write($1, false, false, $2, $3, $4)->0 AS answer",
    pieces.flat(),
    (piece) => [JSON.stringify([piece]), now, owner, database.schema],
  );
  return pieces.map(({ length }) => rows.splice(0, length).at(-1)?.answer as Answer);
}
