import { describe, expect, it } from "vitest";
import { serializable } from "../index.js";
import { Snapshot } from "./snapshot.js";

@serializable
class Cart {
  items = ["book"];
}
class Tab {
  #lines;
  constructor(lines) {
    this.#lines = lines;
  }
  get lines() {
    return this.#lines;
  }
}
serializable(Tab, { encode: (tab) => ({ lines: tab.lines }), decode: ({ lines }) => new Tab(lines) });

describe("a snapshot", () => {
  it("is the value itself while nothing has changed", () => {
    const value = [new Cart(), new Tab(["tea"]), Buffer.from("a"), /a/.exec("a"), new URL("https://example.com")];
    expect(new Snapshot(value).value).toBe(value);
  });

  it("gives serializable instances as they were", () => {
    const [cart, tab] = [new Cart(), new Tab(["tea"])];
    const snapshot = new Snapshot([cart, tab, cart]);
    cart.items.pop();
    tab.lines.push("cake");
    const [oldCart, oldTab, sameCart] = snapshot.value;
    expect(oldCart).toStrictEqual(new Cart());
    expect(sameCart).toBe(oldCart);
    expect(oldTab).toBeInstanceOf(Tab);
    expect(oldTab.lines).toEqual(["tea"]);
  });

  it("sees a change to an instance that another's encode holds, and bears with a cycle through encode", () => {
    const [inner, looped] = [new Tab(["tea"]), new Tab([])];
    looped.lines.push(looped, looped);
    const snapshot = new Snapshot([new Tab([inner]), looped, new Float64Array([1.5]), new ArrayBuffer(1)]);
    inner.lines.pop();
    const [outer, same, ...bytes] = snapshot.value;
    expect([outer.lines[0].lines, same === looped]).toEqual([["tea"], true]);
    expect(bytes).toStrictEqual([new Float64Array([1.5]), new ArrayBuffer(1)]);
  });

  it("gives named fields, bytes and URLs as they were", () => {
    const rows = Object.defineProperty([1], "count", { value: 1, writable: true });
    const value = { rows, bytes: Buffer.from("a"), url: new URL("https://example.com/a") };
    const snapshot = new Snapshot(value);
    rows.count = 2;
    value.bytes.fill(0);
    value.url.pathname = "/b";
    const old = snapshot.value;
    expect([old.rows.count, Object.keys(old.rows)]).toEqual([1, ["0"]]);
    expect([old.bytes.toString(), old.url.pathname]).toEqual(["a", "/a"]);
  });

  it("hands on other instances, objects with methods and large buffers as they are", () => {
    const others = [new (class Client {})(), { send() {} }, Buffer.alloc(2 ** 21)];
    const cart = Object.assign(new Cart(), { others });
    const snapshot = new Snapshot(cart);
    cart.items = [];
    expect(snapshot.value.items).toEqual(["book"]);
    expect(snapshot.value.others.map((other, at) => other === others[at])).toEqual([true, true, true]);
  });
});
