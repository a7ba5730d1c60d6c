import { runInNewContext } from "node:vm";
import { describe, expect, it } from "vitest";
import { describeCall } from "../steps/fingerprint.js";
import { decode } from "./decode.js";
import { encode } from "./encode.js";
import { Snapshot } from "./snapshot.js";

describe("a value from another realm", () => {
  it.each([
    "new Date(5)",
    "new Map([[1, new Set([2])]])",
    "/a/gi",
    "new Uint8Array([1, 2]).buffer",
    "new Float32Array(200)",
    "new DataView(new ArrayBuffer(2))",
    "/(?<a>b)/.exec('ab')",
  ])("is stored and described as this realm's: %s", (source) => {
    const [foreign, local] = [runInNewContext(source), new Function(`return ${source}`)()];
    expect(encode(foreign, "It")).toEqual(encode(local, "It"));
    expect(describeCall([foreign])).toEqual(describeCall([local]));
  });

  it("keeps its error class", () => {
    const foreign = runInNewContext("new (class Odd extends RangeError {})('far')");
    expect(decode(encode(foreign, "It"))).toBeInstanceOf(RangeError);
    expect(describeCall([foreign]).text).toBe('RangeError("far")');
  });

  it("is remembered by a snapshot", () => {
    const value = runInNewContext("({ list: [1], map: new Map([[1, 2]]), date: new Date(5) })");
    const snapshot = new Snapshot(value);
    value.list.pop();
    value.map.clear();
    value.date.setTime(6);
    const { list, map, date } = snapshot.value;
    expect([list[0], map.get(1), date.getTime()]).toEqual([1, 2, 5]);
  });
});
