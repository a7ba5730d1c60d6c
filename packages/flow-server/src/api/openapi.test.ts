import { Ajv2020 } from "ajv/dist/2020.js";
import { expect, test } from "vitest";
import { parseEvents, startServer } from "../fixtures/server.js";
import { createApp } from "./app.js";

const operationsOf = ({ paths }) =>
  Object.entries(paths).flatMap(([path, item]) => Object.keys(item).map((method) => `${method.toUpperCase()} ${path}`));

test("the document has the routes that the router has", async () => {
  const { call, engine } = await startServer();
  const routed = createApp(engine, { token: "t", bodyLimit: 1, basePath: "" })
    .routes.filter(({ method }) => method !== "ALL")
    .map(({ method, path }) => `${method} ${path.replace(/:(\w+)/g, "{$1}").replace("*", "")}`);
  expect(operationsOf((await call("GET", "/openapi.json")).body).sort()).toEqual(routed.sort());
});

test("every operation answers as the document says, with no field that it leaves out", async () => {
  const { call, send, until, release } = await startServer();
  const document = (await call("GET", "/openapi.json")).body;
  const closed = JSON.parse(JSON.stringify(document.components), (_, value) =>
    value?.properties && value.type === "object" ? { ...value, additionalProperties: false } : value,
  );
  const ajv = new Ajv2020({ strict: false, formats: { "date-time": /^\d{4}-\d\d-\d\dT[\d:.]+Z$/ } });
  const tried = new Set();

  async function check(line, values = {}, query = "", body = undefined) {
    const [method, path] = line.split(" ");
    const operation = document.paths[path][method.toLowerCase()];
    const declared = operation.parameters?.map(({ name }) => name) ?? [];
    expect(declared).toEqual(expect.arrayContaining([...Object.keys(values), ...new URLSearchParams(query).keys()]));
    const response = await send(method, `${path.replace(/\{(\w+)\}/g, (_, name) => values[name])}?${query}`, { body });
    const type = response.headers.get("content-type").split(";")[0];
    const schema = operation.responses[response.status]?.content[type]?.schema;
    expect(schema, `${line} gave ${response.status} ${type}`).toBeDefined();
    const text = await response.text();
    const answers =
      type === "text/event-stream"
        ? parseEvents(text).map(({ data }) => data)
        : [type === "text/html" ? text : JSON.parse(text)];
    const validate = ajv.compile({ ...schema, components: closed });
    for (const answer of answers) expect(validate(answer) || validate.errors, line).toBe(true);
    if (response.ok) tried.add(line);
  }

  for (const line of ["GET /", "GET /health", "GET /openapi.json", "GET /workflows"]) await check(line);
  const start = "POST /workflows/{name}/run";
  const runs = [
    { name: "approval", id: "a" },
    { name: "stuck", id: "s" },
    { name: "delivery", id: "d" },
  ];
  const [approval, stuck, delivery] = runs;
  for (const { name, id } of runs) await check(start, { name }, `id=${id}`);
  for (const body of ["{", "{}", "1".repeat(2_000_000)]) await check(start, { name: "quadruple" }, "", body);
  await check(start, { name: "none" });
  await check(start, { name: "echo" }, "id=a");
  await Promise.all([until("a", "run.paused"), until("s", "step.started", "hang"), until("d", "run.failed")]);
  for (const run of runs) await check("GET /workflows/{name}/status/{id}", run);
  await check("POST /workflows/{name}/resume/{id}/{pause}", { ...approval, pause: "approved" }, "mode=sync", "true");
  await check("POST /workflows/{name}/cancel/{id}", stuck);
  release();
  await check("GET /workflows/{name}/cancel/{id}", stuck, "mode=sync");
  await check(start, { name: "approval" }, "id=t");
  for (const id of ["t", "none"]) await check("POST /workflows/{name}/terminate/{id}", { name: "approval", id });
  for (const run of [delivery, approval]) await check("POST /workflows/{name}/retry/{id}", run);
  for (const id of ["a", "s", "d", "t", "none"])
    for (const line of ["GET /runs/{id}", "GET /runs/{id}/events"]) await check(line, { id });
  for (const query of ["limit=1&state=failed,completed", "limit=0"]) await check("GET /runs", {}, query);
  await check("POST /prune", {}, "olderThan=1d");
  expect([...tried].sort()).toEqual(operationsOf(document).sort());
});
