import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { isFinal, RUN_STATES, type RunName, type RunView } from "@reg/flow/internal";
import { eventStream } from "./event-stream.js";
import { openApiDocument } from "./openapi.js";
import type { Call, Route } from "./route.js";

const mode = { description: "`sync` answers when the run has ended.", enum: ["async", "sync"], default: "async" };
const RUN = { 200: ["The run, which has ended.", "Run"], 202: ["The run, which goes on.", "Run"] } as const;

export const ROUTES: readonly Route[] = [
  {
    name: "listWorkflows",
    methods: ["GET"],
    path: "/workflows",
    summary: "The workflows, with their input schemas, pauses and schedules",
    answers: { 200: ["The workflows.", "Workflows"] },
    handle: async ({ operator }) => Response.json({ workflows: await operator.workflows() }),
  },
  {
    name: "startRun",
    methods: ["POST"],
    path: "/workflows/{name}/run",
    summary: "Start a run",
    query: { mode, id: { description: "The same id and input again give the same run.", type: "string" } },
    body: "The workflow's input.",
    answers: RUN,
    problems: [404, 409],
    handle: (call) => act(call, () => call.operator.start(String(call.path.name), call.body, call.query.id)),
  },
  {
    name: "getStatus",
    methods: ["GET"],
    path: "/workflows/{name}/status/{id}",
    summary: "A run, why it stands where it does, and its steps",
    answers: { 200: ["The run.", "Status"] },
    problems: [404],
    handle: status,
  },
  {
    name: "resumeRun",
    methods: ["POST"],
    path: "/workflows/{name}/resume/{id}/{pause}",
    summary: "Answer a pause, even one that the run has not reached yet",
    query: { mode },
    body: "The value for the pause.",
    answers: RUN,
    problems: [404, 409],
    handle: (call) => act(call, () => call.operator.resume(runOf(call), String(call.path.pause), call.body)),
  },
  {
    name: "cancelRun",
    methods: ["POST", "GET"],
    path: "/workflows/{name}/cancel/{id}",
    summary: "Cancel a run. One that has ended is left as it is",
    query: { mode },
    answers: RUN,
    problems: [404],
    handle: (call) => act(call, () => call.operator.cancel(runOf(call))),
  },
  {
    name: "terminateRun",
    methods: ["POST"],
    path: "/workflows/{name}/terminate/{id}",
    summary: "End a run at once as cancelled, and undo nothing. One that has ended is left as it is",
    query: { mode: { ...mode, description: "Taken as for a cancellation. The run has ended in either mode." } },
    answers: { 200: RUN[200] },
    problems: [404, 501],
    handle: (call) => act(call, () => call.operator.terminate(runOf(call))),
  },
  {
    name: "retryRun",
    methods: ["POST"],
    path: "/workflows/{name}/retry/{id}",
    summary: "Start a run that reuses a failed one's completed steps, and answer with the new run",
    query: { mode },
    answers: RUN,
    problems: [404, 409],
    handle: (call) => act(call, () => call.operator.retry(runOf(call))),
  },
  {
    name: "listRuns",
    methods: ["GET"],
    path: "/runs",
    summary: "A page of runs, newest first",
    query: {
      state: { description: `One or more, with commas between: ${RUN_STATES.join(", ")}.`, type: "string" },
      workflow: { description: "Only runs of this workflow.", type: "string" },
      limit: { description: "How many.", type: "integer", minimum: 1, maximum: 1_000, default: 50 },
      cursor: { description: "From the page before.", type: "string" },
    },
    answers: { 200: ["The page.", "Page"] },
    async handle({ operator, query: { state, workflow, limit, cursor } }) {
      return Response.json(
        await operator.runs({ state: state?.split(","), workflow, limit: Number(limit ?? 50), cursor }),
      );
    },
  },
  {
    name: "getRun",
    methods: ["GET"],
    path: "/runs/{id}",
    summary: "The status of a run, by its id alone",
    answers: { 200: ["The run.", "Status"] },
    problems: [404],
    handle: status,
  },
  {
    name: "followRun",
    methods: ["GET"],
    path: "/runs/{id}/events",
    summary: "A run's steps so far, then what happens until it ends. `Last-Event-ID` resumes",
    answers: { 200: ["Server-sent events. Each one's data is:", "Event"], 204: ["The client has had the last event."] },
    problems: [400, 404],
    async handle(call) {
      const after = call.request.headers.get("last-event-id") || "0";
      if (!/^\d{1,15}$/.test(after)) {
        throw new RegError("INVALID_ARGUMENT", `Last-Event-ID must be the id of an event, but is ${quote(after)}.`);
      }
      const watch = call.watch();
      let streaming = false;
      try {
        const events = await call.operator.events(runOf(call), Number(after), watch.signal);
        streaming = events !== undefined && call.request.method !== "HEAD";
        return events ? eventStream(events, watch) : new Response(null, { status: 204 });
      } finally {
        if (!streaming) watch.stop();
      }
    },
  },
  {
    name: "pruneRuns",
    methods: ["POST"],
    path: "/prune",
    summary: "Delete the runs that ended long enough ago",
    query: { olderThan: { description: "A duration with its unit, such as `30d`.", type: "string" } },
    answers: { 200: ["How many were deleted.", "Pruned"] },
    async handle({ operator, query: { olderThan } }) {
      if (olderThan === undefined) throw new RegError("INVALID_OPTION", "Say how old: /prune?olderThan=30d.");
      return Response.json({ pruned: await operator.prune(olderThan) });
    },
  },
  {
    name: "getHealth",
    methods: ["GET"],
    path: "/health",
    summary: "Whether the server can read its runs",
    open: true,
    answers: { 200: ["It can.", "Health"] },
    async handle({ operator }) {
      await operator.runs({ limit: 1 }).catch((cause: unknown) => {
        // Anyone may ask, so the cause, which names files and hosts, is left out.
        throw new RegError("UNHEALTHY", "The server cannot read its runs. GET /runs says why.", { cause });
      });
      return Response.json({ status: "ok" });
    },
  },
  {
    name: "getOpenApi",
    methods: ["GET"],
    path: "/openapi.json",
    summary: "This document",
    answers: { 200: ["An OpenAPI 3.1 document.", "Document"] },
    handle: async () => Response.json(openApiDocument(ROUTES)),
  },
];

function runOf({ path }: Call): RunName {
  return { id: String(path.id), workflow: path.name };
}

async function status(call: Call): Promise<Response> {
  return Response.json(await call.operator.status(runOf(call)));
}

/** Does something to a run, and answers with it at once or when it has ended. */
async function act(
  { operator, query: { mode = "async" }, watch }: Call,
  action: () => Promise<RunView>,
): Promise<Response> {
  if (mode !== "async" && mode !== "sync") {
    throw new RegError("INVALID_OPTION", `mode must be "async" or "sync", but is ${quote(mode)}.`);
  }
  let run = await action();
  if (mode === "sync" && !isFinal(run.state)) {
    const { signal, stop } = watch();
    // Only a client whose server is closing is still there to read this.
    const cut = new RegError("SERVER_CLOSING", `The server is closing. Run ${quote(run.id)} goes on.`);
    run = await operator
      .ended(run, signal)
      .catch((error: unknown) => Promise.reject(signal.aborted ? cut : error))
      .finally(stop);
  }
  return Response.json(run, { status: isFinal(run.state) ? 200 : 202 });
}
