import { describe, expect, it } from "vitest";
import { decodeLoosely } from "./decode.js";
import { encodeThrown } from "./encode.js";
import { maskCredentials } from "./mask-credentials.js";

const store = (error) => decodeLoosely(encodeThrown(error, (text) => text));
const storeFields = (fields) => ({ ...store(Object.assign(new Error("failed"), fields)) });

describe("a stored error", () => {
  it.each([
    [(x) => ({ config: { headers: { AUTHORIZATION: x, "X-Api-Key": x, cookie: x, accept: "*/*" } } })],
    [(x) => ({ headers: { "set-cookie": [x, x], "X-Shop-Token": x, "Idempotency-Key": "k1" } })],
    [(x) => ({ headers: new Map([["proxy-authorization", x]]) })],
    [(x) => ({ rawHeaders: ["Host", "example.com", "Authorization", x, "Accept", "*/*"] })],
    [(x) => ({ headers: [["x-api-key", x], { name: "Cookie", value: x }] })],
    [(x) => ({ auth: { username: "ann", password: x }, mail: { auth: { user: "ann", pass: x } } })],
    [(x) => ({ params: { token: x, page: "2" }, data: { client_secret: x } })],
    [(x) => ({ spawnargs: ["login", "--password", x] })],
  ])("has its credentials masked and the rest kept (%#)", (fieldsWith) => {
    expect(storeFields(fieldsWith("open sesame"))).toEqual(fieldsWith("[secret]"));
  });

  it("is masked wherever it repeats a credential, even one that only an unstored instance holds", () => {
    class RequestHeaders {
      Authorization = `Basic ${btoa("ann:correct horse")}`;
      "x-api-key" = "plainword";
    }
    const error = Object.assign(new Error("plainword and correct%20horse were refused"), {
      headers: new RequestHeaders(),
    });
    const again = store(error);
    expect(again.message).toBe("[secret] and [secret] were refused");
    expect(again.stack).not.toContain("plainword");
  });

  it.each([
    [(x) => `postgres://app:${x}@localhost/app`, "Zq8#xT4k"],
    [(x) => `<Login><Password>${x}</Password><User>ann</User></Login>`, "open sesame"],
    [(x) => `/weather?appid=${x}&consumer_key=${x}&q=Oslo`, "Zq8xT4kLm29vvQ7a1b2c3d4e"],
  ])("has a credential masked in a text (%#)", (textWith, secret) => {
    expect(maskCredentials(textWith(secret))).toBe(textWith("[secret]"));
  });

  it("keeps the fields that workflows branch on", () => {
    const fields = {
      code: "invalid_password",
      status: 401,
      tokenCount: 12,
      url: "/files?key=reports/2026/q1.csv",
      token: "identifier",
      key: "user:1",
      nextPageToken: "a1b2c3d4e5f6a1b2c3d4e5f6",
      required: ["password", "email"],
      errors: { password: "is too short" },
      hasPassword: true,
    };
    expect(storeFields({ ...fields, auth: { password: "password" } })).toMatchObject(fields);
  });

  it("is the same when it is stored again", () => {
    const once = store(Object.assign(new Error("GET /?token=abc123"), { body: '{"password":1234}' }));
    expect(encodeThrown(store(once), String)).toEqual(encodeThrown(once, String));
  });
});

describe("maskCredentials", () => {
  it.each([
    (x) => `postgres://ann:${x}@db/shop`,
    (x) => `GET /a?page=2&access_token=${x}&X-Amz-Signature=${x}#top`,
    (x) => `POST / HTTP/1.1\r\nAuthorization: ${x}\r\nCookie: ${x}\r\nAccept: */*\r\n`,
    (x) => `grant_type=password&user%5Bpassword%5D=${x}&client_secret=${x}`,
    (x) => JSON.stringify({ user: "ann", password: x, token: x }),
    (x) => JSON.stringify({ body: JSON.stringify({ apiKey: x, n: 1 }) }),
    (x) => `{ password: '${x}' }`,
    (x) => `Server=db;Password=${x};`,
    (x) => `sent Bearer ${x} twice`,
    (x) => `Content-Disposition: form-data; name="password"\r\n\r\n${x}\r\n`,
  ])("masks a credential in text (%#)", (textWith) => {
    expect(maskCredentials(textWith("hunter2hunter2"))).toBe(textWith("[secret]"));
  });

  it("leaves JSON that parses", () => {
    const masked = maskCredentials(JSON.stringify({ password: 'a"b\\', secret: 1234, n: 1 }));
    expect(JSON.parse(masked)).toEqual({ password: "[secret]", secret: "[secret]", n: 1 });
  });

  it.each([
    "Invalid password: must have 8 characters",
    "Unexpected token: }",
    "Basic authentication is required, or a Bearer token",
    "ssh://git@example.com:22/repo?sort=key&max_tokens=100",
    '{"token":"+","tokenCount":3,"password":null}',
  ])("leaves alone %s", (text) => {
    expect(maskCredentials(text)).toBe(text);
  });

  it.each(["a", "key=", "cookie: a; ", "://a:", "eyJ", 'password:"\\'])("takes linear time on %s repeated", (part) => {
    const start = performance.now();
    maskCredentials(part.repeat(1e6 / part.length));
    expect(performance.now() - start).toBeLessThan(10_000);
  });
});
