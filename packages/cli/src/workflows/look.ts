import { quote, suggest } from "@reg/core/internal";
import type { RunName, WorkflowView } from "@reg/flow/internal";
import { print, printJson, tell } from "../terminal/output.js";
import { table } from "../terminal/style.js";
import { printable } from "../terminal/text.js";
import { fromNow, localTime } from "../terminal/time.js";
import { connected, type Where } from "./connect.js";
import { statusText } from "./status-text.js";

// The commands that change nothing.

export interface RunsOptions extends Where {
  readonly state?: string[];
  readonly workflow?: string;
  readonly limit?: number;
  readonly cursor?: string;
}

export function workflows(where: Where): Promise<number> {
  return connected({ ...where, readOnly: true }, async ({ runs }) => {
    const all = await runs.workflows();
    if (where.json) printJson({ workflows: all });
    else print(table(["WORKFLOW", "INPUT", "PAUSES", "SCHEDULE"], all.map(workflowRow)));
    return 0;
  });
}

function workflowRow({ name, input, pauses = {}, schedule }: WorkflowView): string[] {
  const cron = schedule ? `${schedule.cron} (${schedule.timezone})` : "";
  return [name, input === undefined ? "" : outline(input), Object.keys(pauses).join(", "), cron];
}

/** A JSON Schema in a few words: `{ order, note? }`. */
function outline(schema: unknown): string {
  const { type = "checked", properties, required = [] } = Object(schema);
  if (!properties) return String(type);
  return `{ ${Object.keys(properties)
    .map((key) => (required.includes(key) ? key : `${key}?`))
    .join(", ")} }`;
}

export function runs(options: RunsOptions): Promise<number> {
  return connected({ ...options, readOnly: true }, async ({ runs }) => {
    const { state, workflow, limit, cursor } = options;
    const page = await runs.runs({ state, workflow, limit, cursor });
    const rows = page.runs.map((run) => [
      run.workflow,
      run.id,
      run.state,
      localTime(run.createdAt),
      fromNow(run.updatedAt),
    ]);
    if (options.json) printJson(page);
    else if (rows.length > 0) print(table(["WORKFLOW", "ID", "STATE", "STARTED", "CHANGED"], rows));
    else tell(state || workflow ? "No run matches." : "There are no runs.");
    // No error, since the runs of a workflow that the config has dropped can still be listed.
    if (rows.length === 0 && workflow) {
      const names = (await runs.workflows()).map(({ name }) => name);
      const hint = `There is no workflow ${quote(workflow)}. ${suggest(workflow, names, "workflows")}`;
      if (!names.includes(workflow)) tell(printable(hint));
    }
    if (page.cursor && !options.json) tell(`For older runs, add --cursor ${encodeURIComponent(page.cursor)}`);
    return 0;
  });
}

export function status(name: RunName, where: Where): Promise<number> {
  return connected({ ...where, readOnly: true }, async (connection) => {
    const run = await connection.runs.status(name);
    if (where.json) printJson(run);
    else print(statusText(run, connection));
    return 0;
  });
}
