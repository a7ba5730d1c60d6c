import { RegError } from "@reg/core";
import { expectOption } from "../errors.js";
import { isMethod, latestOwnerOf } from "../workflow/owners.js";
import type { TestEngineOptions } from "./test-engine.js";

export interface ReplayOptions extends Partial<Pick<TestEngineOptions, "workflows" | "secrets" | "mocks" | "now">> {
  context?: TestEngineOptions["context"];
  /** The value to resume each pause with, by name, whenever it opens. A pause that is not here times out. */
  resume?: Readonly<Record<string, unknown>>;
}

export const REPLAY_OPTIONS: readonly (keyof ReplayOptions)[] = [
  "workflows",
  "secrets",
  "mocks",
  "now",
  "context",
  "resume",
];

/** Fills in the defaults, and parts the answers to pauses from what the test engine takes. */
export function readReplayOptions(
  owner: string,
  workflow: object,
  given: ReplayOptions,
): { options: TestEngineOptions; resume: Readonly<Record<string, unknown>> } {
  const { resume = {}, workflows = [objectOf(owner, workflow)], ...rest } = given;
  expectOption(typeof resume === "object" && resume !== null, owner, "resume", "a record of values by pause");
  return { options: { ...rest, workflows }, resume };
}

function objectOf(owner: string, workflow: object): object {
  const object = isMethod(workflow) ? latestOwnerOf(workflow) : workflow;
  if (object) return object;
  throw new RegError("INVALID_OPTION", `${owner} needs this method's object: pass { workflows: [instance] }.`);
}
