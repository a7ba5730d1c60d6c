import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { messageOf, NonRetryableError } from "../errors.js";
import { contexts } from "../steps/context.js";
import { label, type TaskDefinition } from "../task/definition.js";
import type { OutputStorage } from "../task/output-storage.js";
import { decode } from "../values/decode.js";
import { digest, randomUUID } from "../values/digest.js";
import { encode, type Json } from "../values/encode.js";
import type { Persistence } from "./persistence.js";

/** A task's result as the journal will hold it, and the copy that its caller gets. */
export interface KeptResult {
  value: Json | undefined;
  ref: string | undefined;
  readonly copy: unknown;
}

/** Throws when the result cannot be stored, or cannot be read back. */
export function keepResult({ name, outputStorage }: TaskDefinition, result: unknown): KeptResult {
  if (result === undefined) return { value: undefined, ref: undefined, copy: undefined };
  const what = (): string => `The result of ${name ? `task ${quote(name)}` : "an unnamed task"}`;
  const value = encode(result, what, outputStorage && Number.POSITIVE_INFINITY);
  try {
    return { value, ref: undefined, copy: decode(value) };
  } catch (cause) {
    const message = `${what()} cannot be read back: ${messageOf(cause)}`;
    throw new NonRetryableError(message, { code: "NOT_SERIALIZABLE", cause });
  }
}

/** Writes an encoded result to an output storage, and gives its key. */
export async function putOutput(
  storage: OutputStorage,
  persistence: Persistence,
  owner: { uid: string; step: string },
  value: Json,
): Promise<string> {
  const text = JSON.stringify(value);
  // The random part keeps a process that has lost the run from overwriting what its successor stored.
  const ref = `${owner.uid}/${checksum(owner.step)}-${randomUUID().slice(0, 8)}-${checksum(text)}`;
  await persistence.keepTrying(() => contexts.run(undefined, () => storage.put(ref, text)));
  return ref;
}

export async function getOutput(task: TaskDefinition, persistence: Persistence, ref: string): Promise<unknown> {
  const storage = task.outputStorage;
  const missing = (problem: string): RegError => {
    return new RegError(
      "OUTPUT_MISSING",
      `${label("Task", task.name)} stored its result as ${quote(ref)}, ${problem}.`,
    );
  };
  if (!storage) throw missing("but it has no outputStorage now");
  const text = await persistence.keepTrying(() => contexts.run(undefined, () => storage.get(ref)));
  if (typeof text !== "string") throw missing("which is gone");
  if (!ref.endsWith(checksum(text))) throw missing("which is damaged");
  return decode(JSON.parse(text) as Json);
}

function checksum(text: string): string {
  return digest(text, "hex").slice(0, 12);
}
