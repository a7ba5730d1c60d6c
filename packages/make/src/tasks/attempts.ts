import { AsyncLocalStorage } from "node:async_hooks";
import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { Interaction } from "../interaction/interaction.js";
import type { TaskLike } from "./task-like.js";

/** The attempt that the calling code belongs to. One task can be in several runs at once, each with its own answers. */
export const attempts = new AsyncLocalStorage<{ task: TaskLike; signal: AbortSignal; interaction: Interaction }>();

export function interactionOf(task: TaskLike): Interaction {
  const attempt = attempts.getStore();
  if (attempt?.task === task) return attempt.interaction;
  return new Interaction({ task: task.name, transport: task.config.interaction ?? task.home.transport });
}

export function signalOf(task: TaskLike): AbortSignal {
  const attempt = attempts.getStore();
  if (attempt?.task === task) return attempt.signal;
  throw new RegError("NOT_IN_TASK", `Task ${quote(task.name)} has a signal only within its own run.`);
}
