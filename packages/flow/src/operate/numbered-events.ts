import { RUN_STATES, type RunState } from "../backends/contract.js";
import type { RunEvent } from "../engine/events.js";
import type { Run } from "../engine/run-handle.js";
import { toJson } from "./to-json.js";
import type { EventView, NumberedEvent } from "./views.js";

// A position in the journal is not enough for an id: a quick step's start and end share one, and a change of state
// has none. So each position has a slot for a start, one for the step's other event, and one for each state.
const SLOTS = 16;
const FIRST_STATE = 2;

function idOf(event: RunEvent, last: number): number {
  if ("position" in event) return event.position * SLOTS + Number(event.type !== "step.started");
  return last - (last % SLOTS) + FIRST_STATE + RUN_STATES.indexOf(event.type.slice("run.".length) as RunState);
}

/** The state that the event of this id announced, if it was such an event. */
export function stateOfId(id: number): RunState | undefined {
  return RUN_STATES[(id % SLOTS) - FIRST_STATE];
}

export async function* numberedEvents(run: Run, after: number, signal: AbortSignal): AsyncGenerator<NumberedEvent> {
  let last = after;
  for await (const event of run.events({ after: Math.max(0, Math.floor(after / SLOTS) - 1), signal })) {
    const id = idOf(event, last);
    if ("position" in event ? id <= after : id === last) continue;
    last = id;
    yield { id, event: toJson(event) as unknown as EventView };
  }
}
