import { existsSync, lstatSync, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { hasCode } from "../errors.js";
import { isMapping } from "../kinds/fields.js";
import { Digests, sha256 } from "./digests.js";
import { flush, isInside, portable, readIfThere, replaceFile, stampOf } from "./disk.js";
import { beginAttempt, endAttempt, isAtWork, type Owner } from "./owner.js";

const FORMAT = 1;
/** Milliseconds: longer than an aborted executor is given. */
const WAIT_FOR_ENDING = 15_000;
const POLL = 25;

/** What an output was made from, as digests, so that no secret in a command or a variable is stored. */
export interface Sources {
  readonly recipe: string;
  readonly variables: Readonly<Record<string, string>>;
  readonly inputs: Readonly<Record<string, string>>;
}

export type OutputRecord =
  | ({ readonly state: "succeeded" } & Sources)
  /** `before` is the file's stamp when the attempt began, or null if there was no file. */
  | { readonly state: "unfinished"; readonly owner?: Owner | undefined; readonly before?: string | null | undefined };

/** An attempt's hold on its outputs. */
export interface Claim {
  succeed(sources: Sources): void;
  setAsking(asking: boolean): void;
  release(): void;
}

/** The attempt that wants the outputs. */
export interface Claimant {
  readonly step?: string;
  readonly signal?: AbortSignal;
}

/**
 * How each output was last made, in `.reg/make` of the plan's folder. A record goes by its output and not by its task,
 * so that renaming a task cannot turn a half-written file into one that nobody has started on.
 */
export class Records {
  readonly dir: string;
  readonly folder: string;
  readonly digests: Digests;

  constructor(dir: string) {
    this.dir = dir;
    this.folder = join(dir, ".reg", "make");
    this.digests = new Digests(dir, this.folder);
  }

  /** Undefined if no task has started on this output. A damaged record proves nothing, so it reads as unfinished. */
  read(output: string): OutputRecord | undefined {
    const file = this.#fileOf(output);
    const text = readIfThere(file);
    if (text === undefined) return undefined;
    const record = parse(text);
    if (typeof record.format === "number" && record.format > FORMAT) {
      const problem = `${quote(file)} has format ${record.format}, and this version of @reg/make reads up to ${FORMAT}.`;
      throw new RegError("NEWER_FORMAT", `${problem} Update @reg/make.`);
    }
    const sound =
      record.state === "succeeded"
        ? typeof record.recipe === "string" && isMapping(record.variables) && isMapping(record.inputs)
        : record.state === "unfinished";
    return sound && record.format === FORMAT ? (record as unknown as OutputRecord) : { state: "unfinished" };
  }

  /** Marks outputs as unfinished, on the disk before anything can write to them. */
  async claim(task: string, outputs: readonly string[], { step, signal }: Claimant = {}): Promise<Claim> {
    const deadline = performance.now() + WAIT_FOR_ENDING;
    let earlier: (OutputRecord | undefined)[];
    for (; ; await delay(POLL)) {
      signal?.throwIfAborted();
      earlier = outputs.map((output) => this.read(output));
      const holders = earlier.map((record) => holderOf(record, step));
      if (!holders.some(Boolean)) break;
      holders.forEach((holder, index) => {
        // An engine hands a run on while the old attempt is still ending, or before a stalled worker knows of it.
        if (!holder || isSameStep(holder, step) || (holder.ending && performance.now() < deadline)) return;
        throw this.#busy(
          task,
          outputs[index] as string,
          `process ${holder.pid} is making it. Wait for that run to end`,
        );
      });
    }
    const owner = beginAttempt(step);
    const isMine = (output: string): boolean => {
      const record = this.read(output);
      return record?.state === "unfinished" && record.owner?.attempt === owner.attempt;
    };
    const confirm = (): void => {
      // Two processes can both find an output idle. The later claim stands.
      const lost = outputs.find((output) => !isMine(output));
      if (lost !== undefined) throw this.#busy(task, lost, "another run took it over, or its record was deleted");
    };
    const before = new Map<string, string | null>();
    const handOver = (holder?: Owner): void => {
      try {
        for (const [output, stamp] of before) {
          if (isMine(output)) this.#write(output, { state: "unfinished", owner: holder, before: stamp });
        }
      } catch {
        // The record says "unfinished" either way, and the task's own error is the one to report.
      }
    };
    const setAsking = (asking: boolean): void => handOver({ ...owner, asking, ending: signal?.aborted });
    const markEnding = (): void => setAsking(false);
    signal?.addEventListener("abort", markEnding);
    const release = (): void => {
      signal?.removeEventListener("abort", markEnding);
      endAttempt(owner);
      handOver();
    };
    try {
      outputs.forEach((output, index) => {
        this.#setAsideLeftover(output, earlier[index]);
        before.set(output, fileStamp(output));
        this.#write(output, { state: "unfinished", owner, before: before.get(output) });
      });
      await this.#flush(outputs);
      confirm();
    } catch (error) {
      release();
      throw error;
    }
    const succeed = (sources: Sources): void => {
      confirm();
      // Not flushed: a power cut that loses or tears this leaves "unfinished", and costs only a rerun.
      for (const output of outputs) this.#write(output, { state: "succeeded", ...sources });
    };
    return { succeed, setAsking, release };
  }

  /** Returns outputs to never having been started. */
  forget(outputs: readonly string[]): void {
    for (const output of outputs) {
      rmSync(this.#fileOf(output), { force: true });
      rmSync(this.#leftoverOf(output), { force: true });
    }
  }

  #busy(task: string, output: string, why: string): RegError {
    return new RegError("TASK_BUSY", `Task ${quote(task)} cannot have ${quote(portable(this.dir, output))}: ${why}.`);
  }

  /** Moves away what a failed attempt wrote, which `>>` or `cp -n` would otherwise turn into a finished output. */
  #setAsideLeftover(output: string, record: OutputRecord | undefined): void {
    if (record?.state !== "unfinished" || record.before === undefined) return;
    const stamp = fileStamp(output);
    if (stamp === null || stamp === record.before || !isInside(this.dir, output)) return;
    const leftover = this.#leftoverOf(output);
    mkdirSync(dirname(leftover), { recursive: true });
    try {
      renameSync(output, leftover);
    } catch (error) {
      if (!hasCode(error, "EXDEV", "EBUSY")) throw error;
    }
  }

  #write(output: string, record: OutputRecord): void {
    const stored = { format: FORMAT, output: portable(this.dir, output), ...record };
    try {
      if (!existsSync(this.folder)) {
        mkdirSync(this.folder, { recursive: true });
        writeFileSync(join(this.folder, ".gitignore"), "*\n");
      }
      replaceFile(this.#fileOf(output), `${JSON.stringify(stored)}\n`);
    } catch (cause) {
      const problem = `Cannot write the record of ${quote(stored.output)} in ${quote(this.folder)}`;
      throw new RegError("RECORD_FAILED", `${problem}: ${(cause as { code?: string }).code}.`, { cause });
    }
  }

  async #flush(outputs: readonly string[]): Promise<void> {
    if (outputs.length === 0) return;
    await Promise.all([...outputs.map((output) => this.#fileOf(output)), join(this.folder, "outputs")].map(flush));
  }

  #fileOf(output: string): string {
    return join(this.folder, "outputs", `${this.#nameOf(output)}.json`);
  }

  #leftoverOf(output: string): string {
    return join(this.folder, "leftovers", this.#nameOf(output));
  }

  #nameOf(output: string): string {
    return sha256(portable(this.dir, output)).slice(0, 32);
  }
}

/** Who may still write to an output. Not an earlier attempt at `step` that is asking: the answer cannot reach it. */
function holderOf(record: OutputRecord | undefined, step: string | undefined): Owner | undefined {
  const owner = record?.state === "unfinished" ? record.owner : undefined;
  return owner && !(owner.asking && isSameStep(owner, step)) && isAtWork(owner) ? owner : undefined;
}

function isSameStep(owner: Owner, step: string | undefined): boolean {
  return step !== undefined && owner.step === step;
}

function parse(text: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(text);
    return isMapping(value) ? value : {};
  } catch {
    return {};
  }
}

/** Null for anything but a plain file. */
function fileStamp(output: string): string | null {
  try {
    const stats = isAbsolute(output) ? lstatSync(output, { bigint: true }) : undefined;
    return stats?.isFile() ? stampOf(stats) : null;
  } catch {
    return null;
  }
}
