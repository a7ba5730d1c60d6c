import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import type { Schedule } from "../backends/contract.js";
import { messageOf } from "../errors.js";
import { type NextTick, parseCron } from "../time/cron.js";
import type { ScheduleOptions, WorkflowDefinition } from "../workflow/definition.js";
import { validate } from "../workflow/schema.js";
import type { Client } from "./client.js";

/** The schedules of an engine's workflows. A mistake in one is found here, before the store is opened. */
export async function prepareSchedules(definitions: WorkflowDefinition[]): Promise<(client: Client) => Schedule[]> {
  const prepared: ((client: Client) => Schedule)[] = [];
  for (const { name, schedule, input } of definitions) {
    if (!schedule) continue;
    if (input) await validate(input, undefined, `Workflow ${quote(name)} is scheduled and so gets no input, which`);
    const next = await nextTickOf(name, schedule);
    const key = JSON.stringify([name, schedule.cron, schedule.timezone]);
    prepared.push((client) => ({
      key,
      workflow: name,
      next,
      async fire(at) {
        const tick = { schedule: key, at, skipOverlap: schedule.overlap === "skip" };
        await client.start(name, undefined, { id: `${name}@${new Date(at).toISOString()}`, tick });
      },
    }));
  }
  return (client) => prepared.map((bind) => bind(client));
}

async function nextTickOf(name: string, { cron, timezone }: Required<ScheduleOptions>): Promise<NextTick> {
  try {
    return await parseCron(cron, timezone);
  } catch (cause) {
    const message = `Workflow ${quote(name)} has a schedule that is not valid: ${messageOf(cause)}`;
    throw new RegError("INVALID_OPTION", message, { cause });
  }
}
