import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { createApp, eventually } from "../fixtures/app.js";

test("a worker executes detached runs, logs their ends and stops at SIGTERM", async () => {
  const { reg, read } = createApp();
  const worker = reg("worker");
  await eventually(() => worker.seen.stdout).toContain("Working on: quote, echo");
  await reg("workflow run approval --id a --detach");
  await reg("workflow resume approval a approved true --detach");
  await eventually(() => worker.seen.stderr).toContain("completed  approval a");
  expect(read("calls.log")).toBe(`reserve ${worker.pid}\n`);
  worker.kill("SIGTERM");
  expect((await worker).exitCode).toBe(0);
});

test("serve prints a link with its token, which --url takes whole", async () => {
  const { reg } = createApp();
  const server = reg("serve --port 0");
  await eventually(() => server.seen.stdout).toMatch(/http:\/\/127\.0\.0\.1:\d+\/#token=[\w-]{32}\n/);
  const [link] = /http\S+/.exec(server.seen.stdout);
  expect(await (await fetch(link)).text()).toContain("<title>reg</title>");
  expect((await createApp({}).reg(`workflow run echo 7 --url ${link}`)).stdout).toBe("7");
  expect(await reg(`serve --port ${new URL(link).port}`)).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining("in use"),
  });
  server.kill("SIGINT");
  expect((await server).exitCode).toBe(0);
});

test("a token that was given is used and never printed", async () => {
  const { reg, serve } = createApp();
  const { url, child } = await serve("", { env: { REG_TOKEN: "given-token" } });
  const list = (REG_TOKEN) => reg(`workflow list --url ${url}`, { env: { REG_TOKEN } });
  expect((await list("given-token")).exitCode).toBe(0);
  expect(await list("other")).toMatchObject({ exitCode: 2, stderr: expect.stringContaining("refused the token") });
  expect(await list(undefined)).toMatchObject({ exitCode: 2, stderr: expect.stringContaining("Set REG_TOKEN") });
  expect(JSON.stringify(child.seen)).not.toContain("given-token");
});

test("a run that is followed through a server outlasts the server's restart", async () => {
  const { reg, serve, write } = createApp();
  const options = { env: { REG_TOKEN: "t" } };
  const { url, child } = await serve("", options);
  const running = reg(`workflow run checkout --id c --json --url ${url}`, options);
  await eventually(async () => (await reg("workflow status checkout c")).stdout).toContain("“pack” is running");
  child.kill("SIGKILL");
  await child;
  write({ packed: "" });
  await serve(`--port ${new URL(url).port}`, options);
  expect(JSON.parse((await running).stdout).output).toEqual(["B4", "box"]);
});

test("a server that is not reg's, or hangs up, is named", async () => {
  const other = createServer(({ url, socket }, response) => {
    if (url.startsWith("/gone")) socket.destroy();
    else
      response
        .writeHead(url.startsWith("/moved") ? 302 : 200, url.startsWith("/moved") ? { location: "/login" } : {})
        .end("<html>");
  });
  await once(other.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => other.close());
  const { reg } = createApp({});
  for (const [path, message] of [
    ["", "not as reg's API"],
    ["/moved", 'redirect to "/login"'],
    ["/gone", "does not answer"],
  ]) {
    const result = await reg(`workflow list --url http://127.0.0.1:${other.address().port}${path}`, {
      env: { REG_TOKEN: "t" },
    });
    expect(result).toMatchObject({ exitCode: 1, stderr: expect.stringContaining(message) });
  }
});
