import { RUN_STATES } from "@reg/flow/internal";

// The JSON Schemas of the answers. They allow more fields, so that a client made from them outlives a new one.

export type SchemaName = keyof typeof SCHEMAS;

export function ref(name: string): object {
  return { $ref: `#/components/schemas/${name}` };
}

function object(required: Record<string, object>, optional: Record<string, object> = {}): object {
  return { type: "object", required: Object.keys(required), properties: { ...required, ...optional } };
}

const list = (items: object): object => ({ type: "array", items });
const text = { type: "string" };
const time = { type: "string", format: "date-time" };
const whole = { type: "integer" };
const value = { description: "Any JSON." };
const error = { description: "What was thrown. For an Error: its name, message, fields, stack and cause." };
const jsonSchema = { description: "A JSON Schema." };
const run = { id: text, workflow: text, state: { enum: RUN_STATES } };
const summary = { ...run, createdAt: time, updatedAt: time };

export const SCHEMAS = {
  Run: object(run, { output: value, error }),
  Status: object(
    {
      ...summary,
      compensationErrors: list(error),
      waitingFor: list(text),
      reasons: list(ref("Reason")),
      steps: list(ref("Step")),
    },
    { input: value, output: value, error, parent: text, retryOf: text, retriedAs: text },
  ),
  Reason: object(
    { level: { enum: ["error", "warning", "busy", "idle"] }, title: text },
    {
      times: { type: "object", additionalProperties: time },
      advice: text,
      error,
      step: text,
      pause: text,
      child: text,
    },
  ),
  Step: object(
    {
      id: text,
      kind: text,
      name: text,
      state: { enum: ["running", "waiting", "completed", "failed", "dropped"] },
      startedAt: time,
      attempts: list(object({ startedAt: time }, { endedAt: time, error })),
      reused: { type: "boolean" },
    },
    { parent: text, preview: text, endedAt: time, until: time, output: value, outputKey: text, error, child: text },
  ),
  Page: object({ runs: list(object(summary)) }, { cursor: text }),
  Event: object(
    { type: text, runId: text, workflow: text, at: time },
    {
      position: whole,
      step: text,
      kind: text,
      name: text,
      preview: text,
      attempt: whole,
      retryAt: time,
      output: value,
      error,
    },
  ),
  Workflows: object({
    workflows: list(
      object(
        { name: text },
        {
          input: jsonSchema,
          pauses: { type: "object", additionalProperties: jsonSchema },
          timeout: { type: "number", description: "In milliseconds." },
          schedule: object({ cron: text, timezone: text, overlap: { enum: ["allow", "skip"] } }),
        },
      ),
    ),
  }),
  Pruned: object({ pruned: whole }),
  Health: object({ status: { const: "ok" } }),
  Document: { type: "object" },
  Problem: object(
    { type: text, title: text, status: whole, detail: text, code: text },
    { issues: list(object({ path: text, message: text })) },
  ),
};
