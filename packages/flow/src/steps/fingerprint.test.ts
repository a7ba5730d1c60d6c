import { EventEmitter } from "node:events";
import { Agent } from "node:http";
import { PassThrough } from "node:stream";
import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { serializable } from "../index.js";
import { decode } from "../values/decode.js";
import { encodeThrown } from "../values/encode.js";
import { describeArguments, describeCall } from "./fingerprint.js";

const textOf = (...args) => describeCall(args).text;
const instance = (fields) => Object.assign(new (class Row {})(), fields);

@serializable
class Point {
  x = 1;
}
class Sealed {
  #value;
  constructor(value) {
    this.#value = value;
  }
  open() {
    return this.#value;
  }
}
class Amount extends Sealed {
  get value() {
    return this.open();
  }
}
class Day extends Sealed {
  toJSON() {
    return this.open();
  }
}
const Coded = serializable(class Coded extends Sealed {}, {
  name: "Coded",
  encode: (it) => it.open(),
  decode: (it) => new Coded(it),
});
const cycle = { name: "a" };
cycle.self = [cycle];

describe("scheme 1", () => {
  it.each([
    [instance({ id: 1 }), "[object]"],
    [[new Point(), new Coded(2)], '[Point{"x": 1}, Coded(2)]'],
    [Object.assign([1], { count: 2 }), "[1]"],
    [Object.assign(new TypeError("x"), { code: 1 }), 'TypeError("x")'],
    [[/a/g, new URL("https://example.com"), Symbol(), undefined], "[/a/g, https://example.com/, [symbol], undefined]"],
    [new ArrayBuffer(0), "ArrayBuffer(0 bytes, 47DEQpj8HBSa-_TI)"],
    [cycle, '{"name": "a", "self": [[cycle 0]]}'],
    [
      runInNewContext("[new Date(0), new Map(), new ArrayBuffer(0), Error()]"),
      "[[object], [object], [object], [object]]",
    ],
  ])("never changes (%#)", (value, text) => {
    expect(describeArguments([value])).toBe(text);
  });
});

describe("scheme 2", () => {
  it("reads plain data as scheme 1 does", () => {
    const all = { withBigInt: true, withDate: true, withMap: true, withSet: true, withTypedArray: true };
    const check = (values) => {
      const args = [...values, values, cycle, new Point(), new Coded(values), new Proxy({ values }, {})];
      const text = describeArguments(args);
      expect(describeCall(args)).toEqual({ text, preview: text, hidden: [] });
    };
    const values = fc.array(fc.anything({ ...all, withNullPrototype: true, withSparseArray: true }));
    fc.assert(fc.property(values, check), { seed: 3, numRuns: 200 });
  });

  it.each([
    [instance({ b: [instance({ c: null })], a: 1, f() {} }), '[object {"a": 1, "b": [[object {"c": null}]]}]'],
    [instance({ dataValues: { id: 1 }, _previousDataValues: {}, isNewRecord: true }), '[object {"id": 1}]'],
    [instance({ _doc: { _id: 1 }, $__: {}, on() {}, emit() {} }), '[object {"_id": 1}]'],
    [instance({ isLuxonDateTime: true, weekData: null, toJSON: () => "noon" }), '[object "noon"]'],
    [new Day("Monday"), '[object "Monday"]'],
    [new URLSearchParams("a=1"), '[object [["a", "1"]]]'],
    [Object.assign(new Error("x"), { code: "E", apiKey: "k", failedAt: 5 }), 'Error("x"){"code": "E"}'],
  ])("never changes (%#)", (value, text) => {
    expect(describeCall([value])).toMatchObject({ text, hidden: [] });
  });

  class Database {
    queries = Math.random();
    query() {}
  }
  class Api {
    agent = new Agent();
    apiKey = String(Math.random());
    baseUrl = `http://localhost/${Math.random()}`;
    requestCount = Math.random();
  }

  it.each([
    () => new Database(),
    () => new Api(),
    () => Object.assign(new EventEmitter(), { seen: Math.random() }),
    () => new PassThrough(),
    () => z.object({ name: z.string() }),
    () => new EventTarget(),
    () => Promise.resolve(),
    () => setTimeout(() => {}).unref(),
    () => instance({ level: Math.random(), info() {}, warn() {}, error() {} }),
  ])("does not look into a client (%#)", (make) => {
    expect(describeCall([make()])).toEqual({ text: "[object]", preview: "[object]", hidden: [] });
  });

  it.each([
    () => ({ db: new Database() }),
    () => ({ connection: null }),
    () => ({ connection: Object.assign(new Database(), { id: Math.random() }) }),
    () => ({ link: new EventEmitter(), queryCount: Math.random() }),
    () => ({ model: instance({ pool: new EventEmitter(), served: Math.random() }) }),
    () => ({ client: new Api() }),
  ])("knows a row by its own data, whatever it is connected to (%#)", (wiring) => {
    expect(textOf(instance({ sku: "a", ...wiring() }))).toBe('[object {"sku": "a"}]');
  });

  it("knows a row by its id and a service without its caches, and keeps the rest as details", () => {
    class Prices {
      currency = "EUR";
      rates = new Map([["a", Math.random()]]);
      hits = Math.random();
      of() {}
    }
    const row = () => instance({ id: 7, tenantId: "acme", updatedAt: Math.random() });
    const [first, second] = [0, 1].map(() => describeCall([row(), new Prices()]));
    expect([first.text, second.text]).toEqual(
      Array(2).fill('[object {"id": 7, "tenantId": "acme"}], [object {"currency": "EUR"}]'),
    );
    expect([first.details.classes, first.details.text === second.details.text]).toEqual(["Row,Prices", false]);
  });

  it.each([
    (n) => ({ id: { [Symbol.for("in")]: [n] } }),
    (n) => instance({ orderId: n, request() {} }),
    (n) => instance({ id: n, commit() {}, rollback() {} }),
    (n) => instance({ schema: `tenant${n}`, pool: new EventEmitter(), query() {} }),
  ])("tells apart what only looks like a client, or differs under a symbol (%#)", (make) => {
    const [first, again, other] = [1, 1, 2].map((n) => textOf(make(n)));
    expect([first === again, first === other]).toEqual([true, false]);
  });

  it("keeps a related row that is named like a client", () => {
    const invoice = (name) => instance({ client: instance({ name }) });
    expect(textOf(invoice("Ann"))).not.toBe(textOf(invoice("Bob")));
  });

  it("calls no getter and no trap of an instance", () => {
    let calls = 0;
    const traps = new Proxy({}, { get: () => void calls++ });
    const lazy = (target) => Object.defineProperty(target, "lazy", { enumerable: true, get: () => calls++ });
    const proxy = new Proxy(instance({ id: 2 }), traps);
    const { hidden } = describeCall([lazy(instance({ id: 1, inner: lazy({}), proxy })), proxy]);
    expect([calls, hidden.length, hidden[0] === proxy]).toEqual([0, 1, true]);
  });

  it("lists the instances whose data it cannot see", () => {
    class Price {
      currency = "EUR";
      #cents = 1;
      get cents() {
        return this.#cents;
      }
    }
    const hiddenIn = (...args) => describeCall(args).hidden.map((object) => object.constructor);
    expect(hiddenIn({ amount: new Amount(1) }, new Price())).toEqual([Amount, Price]);
    expect(hiddenIn(new Sealed(1))).toEqual([Sealed]);
    expect(hiddenIn(new Blob(["a"]))).toEqual([Blob]);
    expect(hiddenIn(new Sealed(1), "order")).toEqual([]);
    expect(describeCall([instance({})]).hidden).toBe(describeCall([1]).hidden);
  });

  it("shows only the id of an instance in the preview", () => {
    const { preview } = describeCall([{ config: instance({ dsn: "hunter2" }) }, instance({ id: 7, pin: "hunter2" })]);
    expect(preview).toBe('{"config": [object]}, [object {"id": 7, …}]');
  });

  it("reads an error the same after it has been stored", () => {
    const error = Object.assign(new Error("x"), { status: 4, url: "/?token=abcdef", socket: new Agent(), retry() {} });
    expect(textOf(decode(encodeThrown(error, String)))).toBe(textOf(error));
  });

  it("gives up on a huge graph, and says so", () => {
    const row = instance({ n: 1, all: new Array(2 ** 30) });
    const { text, hidden } = describeCall([row]);
    expect([text, hidden[0] === row]).toEqual(['[object {"all": [more], "n": 1}]', true]);
  });
});

it("reads a row that is an emitter by its data, and a worker with an id as a client", () => {
  class Model extends EventEmitter {}
  class Worker extends EventEmitter {
    close() {}
  }
  const [row, worker] = [Model, Worker].map((type) => (id) => Object.assign(new type(), { id }));
  expect(textOf(row(1))).not.toBe(textOf(row(2)));
  expect(textOf(row(1).on("save", () => {}))).toBe(textOf(row(1)));
  expect(textOf(worker(1))).toBe(textOf(worker(2)));
});
