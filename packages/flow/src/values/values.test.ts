import { runInNewContext } from "node:vm";
import { RegError } from "@reg/core";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { NonRetryableError, serializable, TimeoutError } from "../index.js";
import { describeArguments, fingerprint, preview } from "../steps/fingerprint.js";
import { decode, decodeLoosely } from "./decode.js";
import { encode, encodeThrown } from "./encode.js";

const stored = (json) => JSON.parse(JSON.stringify(json));
const copy = (value) => decode(stored(encode(value, "It")));
const copyThrown = (error, mask = (text) => text) => decodeLoosely(stored(encodeThrown(error, mask)));
const print = (...args) => fingerprint(describeArguments(args));

const anything = fc.anything({
  key: fc.oneof(fc.string(), fc.constantFrom("$", "v", "__proto__", "toString", "0", "7")),
  withBigInt: true,
  withDate: true,
  withMap: true,
  withSet: true,
  withTypedArray: true,
  withNullPrototype: true,
  stringUnit: "binary",
  maxDepth: 4,
});

describe("values", () => {
  it("come back equal, and the same live as from text", () => {
    const check = (value) => {
      const shared = [value, { again: value }];
      const [first, second] = copy(shared);
      expect(first).toStrictEqual(value);
      expect(second.again).toBe(first);
      expect(decode(encode(shared, "It"))).toStrictEqual(shared);
      expect(print(first)).toBe(print(value));
    };
    fc.assert(fc.property(anything, check), { seed: 5, numRuns: 600 });
  });

  it.each([
    [-0],
    [Number.NaN],
    ["\ud800 \u0000"],
    [{ $: "Date", v: 1 }],
    [Buffer.from("bytes")],
    [new Uint16Array([1, 2, 3, 4]).subarray(1, 3)],
    [new Uint8Array([1, 2]).buffer],
    [/a"b/giu],
    [new URL("https://example.com/?a=1")],
    [JSON.parse('{"__proto__": {"polluted": true}}')],
  ])("include %o", (value) => {
    expect(copy(value)).toStrictEqual(value);
    expect({}.polluted).toBeUndefined();
  });

  it("keep cycles", () => {
    const node = { map: new Map(), set: new Set(), error: new Error("x") };
    node.map.set(node, node.set.add(node));
    node.error.cause = node;
    const again = copy(node);
    expect(again.map.get(again)).toBe(again.set);
    expect(again.set.has(again)).toBe(true);
    expect(again.error.cause).toBe(again);
  });

  it("may be plain objects from another realm", () => {
    expect(copy(runInNewContext("({ list: [1, { a: 2 }] })"))).toEqual({ list: [1, { a: 2 }] });
  });

  it.each([
    [{ a: [1, { "b c": () => {} }] }, 'value.a[1]["b c"] is a function'],
    [new Map([["key", Symbol()]]), "value.key is a symbol"],
    [{ client: new (class Pool {})() }, "value.client is an instance of Pool"],
    [[Promise.resolve()], "value[0] is an instance of Promise. Await it."],
    [Array.from({ length: 1e5 }).reduce((inner) => ({ inner }), {}), "nested more than 500 levels"],
  ])("are refused with the path of what cannot be stored (%#)", (value, message) => {
    expect(() => encode(value, "It")).toThrow(message);
  });

  it("are refused over 16 MB, counted as stored", () => {
    const limit = 16 * 1024 * 1024;
    expect(encode("x".repeat(limit - 2), "It")).toHaveLength(limit - 2);
    for (const value of ["x".repeat(limit), "€".repeat(limit / 2), Buffer.alloc(limit - 10), new Array(2 ** 31)]) {
      expect(() => encode(value, "It")).toThrow("outputStorage");
    }
  });
});

describe("serializable classes", () => {
  @serializable
  class Point {
    self = this;
    constructor(readonly x: number) {}
  }
  class Money {
    #cents;
    constructor(cents) {
      this.#cents = cents;
    }
    get cents() {
      return this.#cents;
    }
  }
  serializable(Money, { name: "shop.Money", encode: (money) => [money.cents], decode: ([cents]) => new Money(cents) });

  it("come back as themselves", () => {
    const money = new Money(5n);
    const [point, first, second] = copy([new Point(1), money, money]);
    expect(point).toBeInstanceOf(Point);
    expect(point.self).toBe(point);
    expect([first.cents, first === second]).toEqual([5n, true]);
    expect(print(new Money(1n))).not.toBe(print(new Money(2n)));
  });

  it("do not stand for their subclasses, whose methods would be lost", () => {
    expect(() => copy(new (class Point3 extends Point {})(1))).toThrow("an instance of Point3");
  });

  it("cannot share a name", () => {
    expect(() => serializable(class Point {})).toThrow('Two serializable classes are named "Point"');
  });

  it("are an error to a workflow that lacks them, and plain data to a reader", () => {
    const json = { $: "Instance", class: "constructor", v: { x: 1 } };
    expect(() => decode(json)).toThrow('"constructor", which is not marked @serializable');
    expect(decodeLoosely(json)).toStrictEqual({ x: 1 });
    expect(() => decode({ $: "Function", v: "" })).toThrow("cannot read");
  });
});

describe("errors", () => {
  @serializable
  class Declined extends NonRetryableError {
    name = "Declined";
    card = { expires: new Date(0) };
  }

  it.each([
    [new TypeError("x"), TypeError],
    [new TimeoutError(), TimeoutError],
    [new RegError("CODE", "x"), RegError],
    [new Declined("x"), Declined],
    [new AggregateError([new RangeError("inner")], "x"), AggregateError],
    [new DOMException("x", "AbortError"), DOMException],
    [Object.assign(new (class Unknown extends SyntaxError {})("x"), { name: "Unknown", line: 3 }), SyntaxError],
  ])("keep their class, name, stack, cause and fields (%#)", (error, type) => {
    Object.defineProperty(error, "cause", { value: new URIError("why"), configurable: true });
    const again = copyThrown(error);
    expect(Object.getPrototypeOf(again)).toBe(type.prototype);
    for (const key of ["name", "message", "stack", "code", "errors", "cause"]) expect(again[key]).toEqual(error[key]);
    expect({ ...again }).toEqual({ ...error });
    expect(again.cause).toBeInstanceOf(URIError);
  });

  it("are stored whatever they hold", () => {
    const error = Object.assign(new Error("x".repeat(1e7)), { socket: new WeakMap(), retry() {} });
    Object.defineProperty(error, "trap", { enumerable: true, get: () => expect.unreachable() });
    const again = copyThrown(error);
    expect(again).toMatchObject({ socket: "[an instance of WeakMap]", retry: "[a function]" });
    expect(again.message.length).toBeLessThan(1e5);
    expect([copyThrown("text"), copyThrown(undefined), copyThrown({ status: 4 })]).toEqual([
      "text",
      undefined,
      { status: 4 },
    ]);
  });

  it("are masked at every depth", () => {
    const details = { hunter2: [Buffer.from("key=hunter2"), new URL("https://a:hunter2@example.com"), /hunter2/] };
    const error = Object.assign(new Error("hunter2", { cause: new Map([["hunter2", "hunter2"]]) }), details);
    const json = encodeThrown(error, (text) => text.replaceAll("hunter2", "[secret]"));
    expect(JSON.stringify(json)).not.toMatch(new RegExp(`hunter2|${Buffer.from("key=hunter2").toString("base64")}`));
    expect(decodeLoosely(json).message).toBe("[secret]");
  });
});

describe("fingerprints", () => {
  it("never change, since journals hold them", () => {
    const args = [{ b: [1n, null, -0], a: new Date(0) }, new Map([["k", new Set([2, 1])]]), Buffer.from("x"), () => {}];
    expect(describeArguments(args)).toMatchInlineSnapshot(
      `"{"a": Date(1970-01-01T00:00:00.000Z), "b": [1n, null, 0]}, Map("k" => Set(1, 2)), Buffer(1 bytes, LXEWQrcmsEQBYnyp), [function]"`,
    );
    expect(print(...args)).toMatchInlineSnapshot(`"NMyoYzzPiyrC-Kzc"`);
  });

  it("ignore key order, and count what cannot be stored by its kind", () => {
    class Client {
      requests = Math.random();
    }
    expect(print({ a: 1, b: 2 }, new Client(), () => 1)).toBe(print({ b: 2, a: 1 }, new Client(), () => 2, undefined));
  });

  it("stay small for data that is densely linked", () => {
    const nodes = Array.from({ length: 40 }, (_, id) => ({ id }));
    for (const node of nodes) node.links = nodes.slice();
    const doubling = Array.from({ length: 60 }).reduce((half) => [half, half], "leaf");
    expect(describeArguments([nodes, doubling]).length).toBeLessThan(100_000);
    const small = { a: 1 };
    expect(print([small, small])).toBe(print([{ a: 1 }, { a: 1 }]));
  });

  it("tell different values apart", () => {
    const values = [
      1,
      "1",
      1n,
      [1],
      [[1]],
      { 0: 1 },
      new Set([1]),
      null,
      "null",
      new Date(1),
      new Date(2),
      "1, 1",
      [1, 1],
    ];
    expect(new Set([...values.map((value) => print(value)), print(1, 1), print()]).size).toBe(values.length + 2);
  });

  it("have previews that are masked before they are cut", () => {
    const shown = preview(`${"x".repeat(195)}hunter2-and-more`, (text) => text.replace("hunter2", "*"));
    expect(shown).toBe(`${"x".repeat(195)}*-and…`);
  });
});
