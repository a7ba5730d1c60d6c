import { once } from "node:events";
import { request } from "node:http";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { setTimeout as delay } from "node:timers/promises";
import { createEngine, memory, workflow } from "@reg/flow";
import { expect, test, vi } from "vitest";
import { startServer } from "../fixtures/server.js";
import { createHandler } from "../index.js";
import { ROUTES } from "./routes.js";

test("every route but the health check and the dashboard's files needs the token", async () => {
  const { server, engine } = await startServer();
  const guarded = ROUTES.filter(({ path }) => path !== "/health").flatMap(({ methods, path }) =>
    methods.map((method) => [method, path.replace(/\{\w+\}/g, "echo")]),
  );
  const wrong = [undefined, "Bearer", "Bearer no", `Bearer ${server.token}x`, `Basic ${server.token}`, server.token];
  for (const [method, path] of [...guarded, ["GET", "/nowhere"], ["DELETE", "/runs"]]) {
    for (const authorization of wrong) {
      const response = await fetch(server.url + path, { method, headers: authorization ? { authorization } : {} });
      expect([path, response.status, response.headers.get("www-authenticate")]).toEqual([path, 401, "Bearer"]);
      expect((await response.json()).code).toBe("UNAUTHORIZED");
    }
  }
  expect((await engine.listRuns()).runs).toEqual([]);
  for (const path of ["/health", "/health?probe=1", "/", "/assets/style.css"])
    expect((await fetch(server.url + path)).status).toBe(200);
  expect((await fetch(`${server.url}/runs`, { headers: { authorization: `bearer ${server.token}` } })).status).toBe(
    200,
  );
});

test.each([
  ["POST /workflows/echo/run", "{oops", 400, "INVALID_JSON", "not JSON"],
  ["POST /workflows/echo/run", Buffer.from([0x22, 0xe9, 0x22]), 400, "INVALID_JSON", "UTF-8"],
  ["POST /workflows/echo/run", '{"id":9007199254740993}', 400, "INVALID_JSON", "9007199254740993"],
  ["POST /workflows/echo/run", "[".repeat(100_000) + "]".repeat(100_000), 422, "NOT_SERIALIZABLE", "500 levels"],
  ["POST /workflows/quadruple/run", '{"n":"3"}', 422, "INVALID_INPUT", "n: Invalid input"],
  ["POST /workflows/ecko/run", "1", 404, "WORKFLOW_NOT_FOUND", 'Did you mean "echo"'],
  ["POST /workflows/echo/run?Id=1", "1", 400, "INVALID_OPTION", 'Did you mean "id"'],
  ["POST /workflows/echo/run?id=1&id=2", "1", 400, "INVALID_OPTION", "twice"],
  ["POST /workflows/echo/run?id=", "1", 400, "INVALID_OPTION", "id is empty"],
  ["POST /workflows/echo/run?id=..", "1", 400, "INVALID_ARGUMENT", "URL"],
  ["POST /workflows/echo/run?id=%00", "1", 400, "INVALID_ARGUMENT", "control characters"],
  ["POST /workflows/echo/run?mode=later", "1", 400, "INVALID_OPTION", "later"],
  ["GET /workflows/echo/status/none", undefined, 404, "RUN_NOT_FOUND", '"none"'],
  ["GET /workflows/ecko/status/none", undefined, 404, "WORKFLOW_NOT_FOUND", 'Did you mean "echo"'],
  ["POST /workflows/stuck/cancel/known", undefined, 404, "RUN_NOT_FOUND", 'of the workflow "echo"'],
  ["GET /runs/none/events", undefined, 404, "RUN_NOT_FOUND", '"none"'],
  ["GET /runs/%E0%A4%A", undefined, 404, "RUN_NOT_FOUND", "no run"],
  ["GET /runs?state=done", undefined, 400, "INVALID_OPTION", "completed"],
  ["GET /runs?limit=many", undefined, 400, "INVALID_OPTION", "1 to 1000"],
  ["GET /runs?cursor=x", undefined, 400, "INVALID_OPTION", "cursor"],
  ["POST /prune", undefined, 400, "INVALID_OPTION", "olderThan"],
  ["POST /prune?olderThan=30", undefined, 400, "INVALID_DURATION", '"30"'],
  ["GET /workflows/echo/run", undefined, 405, "WRONG_METHOD", "POST"],
  ["GET /nowhere", undefined, 404, "ROUTE_NOT_FOUND", "openapi.json"],
])("%s is refused (%#)", async (line, body, status, code, detail) => {
  const { call, engine } = await startServer();
  await engine.run("echo", 1, { id: "known" });
  expect(await call(...line.split(" "), body)).toMatchObject({
    status,
    type: "application/problem+json",
    body: { status, code, title: expect.any(String), detail: expect.stringContaining(detail) },
  });
  expect((await call("GET", "/runs")).body.runs).toHaveLength(1);
});

test("input that fails the schema lists its issues", async () => {
  const { call } = await startServer();
  expect((await call("POST", "/workflows/quadruple/run", "{}")).body.issues).toEqual([
    { path: "n", message: expect.any(String) },
  ]);
});

function post({ url, token }, headers) {
  const sent = request(`${url}/workflows/echo/run`, {
    method: "POST",
    headers: { authorization: `Bearer ${token}`, ...headers },
  });
  sent.on("error", () => {}).flushHeaders();
  return sent;
}

test.each([{}, { expect: "100-continue" }])(
  "a body that is declared too large is refused unsent, with %o",
  async (headers) => {
    const { server, call } = await startServer();
    const sent = post(server, { "content-length": 1024 * 1024 + 1, ...headers });
    const invited = vi.fn();
    const [response] = await once(sent.on("continue", invited), "response");
    expect([response.statusCode, JSON.parse(await text(response)).code]).toEqual([413, "BODY_TOO_LARGE"]);
    expect(invited).not.toHaveBeenCalled();
    sent.destroy();
    const largest = JSON.stringify("x".repeat(1024 * 1024 - 2));
    expect((await call("POST", "/workflows/echo/run?mode=sync", largest)).body.output).toHaveLength(1024 * 1024 - 2);
  },
);

test("a body of no declared length is refused at the limit, before its end", async () => {
  const { server, call } = await startServer({ bodyLimit: 100 });
  const sent = post(server, {});
  sent.write("1".repeat(101));
  expect((await once(sent, "response"))[0].statusCode).toBe(413);
  sent.destroy();
  expect((await call("GET", "/runs")).body.runs).toEqual([]);
});

const large = "1".repeat(5_000_000);
test.each(
  [
    ["a declared length", 413, `content-length: ${large.length}\r\n\r\n${large}`],
    ["chunks", 413, `transfer-encoding: chunked\r\n\r\n${large.length.toString(16)}\r\n${large}\r\n0\r\n\r\n`],
    ["a wrong token", 401, `content-length: ${large.length}\r\n\r\n${large}`],
  ].map(([name, status, rest]) => ({ name, status, rest })),
)("a refused body with $name can be sent in full, slowly, and the connection used again", async ({ status, rest }) => {
  const { server } = await startServer({ token: "t" });
  const head = (token) => `POST /workflows/echo/run HTTP/1.1\r\nhost: a\r\nauthorization: Bearer ${token}\r\n`;
  const socket = connect(new URL(server.url).port, "127.0.0.1");
  const answers = text(socket);
  socket.write(head(status === 401 ? "no" : "t") + rest.slice(0, -100));
  await delay(700);
  socket.write(`${rest.slice(-100)}${head("t")}connection: close\r\ncontent-length: 1\r\n\r\n7`);
  expect((await answers).match(/HTTP\/1.1 \d+/g)).toEqual([`HTTP/1.1 ${status}`, expect.stringMatching(/20[02]$/)]);
});

test("a body that is cut short starts nothing", async () => {
  const { server, call } = await startServer();
  const sent = post(server, { "content-length": 10, expect: "100-continue" });
  await once(sent, "continue");
  await new Promise((resolve) => sent.write("12", resolve));
  sent.destroy();
  await call("POST", "/workflows/echo/run?mode=sync&id=after", "1");
  expect((await call("GET", "/runs")).body.runs.map(({ id }) => id)).toEqual(["after"]);
});

test("a closed engine makes the server unhealthy", async () => {
  const { engine, call } = await startServer();
  await engine.close();
  expect(await call("GET", "/health")).toMatchObject({ status: 503, body: { code: "UNHEALTHY" } });
  expect(await call("GET", "/runs")).toMatchObject({ status: 503, body: { code: "ENGINE_CLOSED" } });
});

test("an error that was not foreseen goes to the log and not to the client", async () => {
  const validate = () => {
    throw new Error("private detail");
  };
  const broken = workflow(async (_) => {}, { name: "broken", input: { "~standard": { validate } } });
  const engine = await createEngine({ workflows: [broken], backend: memory() });
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  const init = { method: "POST", headers: { authorization: "Bearer t" } };
  const response = await createHandler(engine, { token: "t" })(
    new Request("http://localhost/workflows/broken/run", init),
  );
  expect(response.status).toBe(500);
  expect(await response.text()).not.toContain("private detail");
  expect(warn.mock.calls[0][1].detail).toContain("private detail");
  warn.mockRestore();
  await engine.close();
});
