import type { Claim } from "../backends/contract.js";
import { never } from "../time/deferred.js";
import type { Persistence } from "./persistence.js";
import type { Services } from "./services.js";
import type { JournalWriter } from "./writer.js";

/** A run that this process has claimed, as its steps see it. */
export interface ClaimedRun {
  readonly claim: Claim;
  readonly services: Services;
  readonly writer: JournalWriter;
  readonly persistence: Persistence;
  /** Steps are being matched with the journal, and none runs yet. */
  readonly replaying: boolean;
  /** False once the run has gone, or its engine is closing. */
  readonly startsSteps: boolean;
  /** Undefined if the run has one of the worker's places, or needs none. Otherwise it resolves when that is so. */
  takePlace(): Promise<void> | undefined;
  /** Asks for a turn once microtasks have drained. */
  schedule(): void;
  /** The code does not match the journal, or something in the journal cannot be read. */
  mismatch(reason: unknown): void;
}

/** A recorded result that cannot be read is no failure of its task. The run waits for code that can read it. */
export async function readOrBlock<T>(run: ClaimedRun, read: () => T | Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (reason) {
    run.mismatch(reason);
    return never();
  }
}
