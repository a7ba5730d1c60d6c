import { expect, test } from "vitest";
import { failure } from "../fixtures/checks.js";
import { getMetadata, metadata } from "../index.js";

@metadata("role", "parent")
class Parent {
  @metadata("role", "method") run() {}
  @metadata("role", "instance") both() {}
  @metadata("role", "static") static both() {}
}
class Plain extends Parent {}
@metadata("role", "child")
class Child extends Parent {
  @metadata("role", undefined) override run() {}
}

test("is found from a class, a prototype or an instance, and inherited", () => {
  for (const target of [Plain, Plain.prototype, new Plain()]) {
    expect([getMetadata("role", target), getMetadata("role", target, "run")]).toEqual(["parent", "method"]);
    expect([getMetadata("other", target), getMetadata("role", target, "toString")]).toEqual([undefined, undefined]);
  }
  expect([getMetadata("role", Plain, "both"), getMetadata("role", new Plain(), "both")]).toEqual([
    "static",
    "instance",
  ]);
});

test("a subclass never changes its parent's", () => {
  class Late extends Parent {}
  metadata("role", "late")(Late.prototype, "run");
  expect([Parent, Child].map((Class) => getMetadata("role", Class))).toEqual(["parent", "child"]);
  expect([Parent, Child, Late].map((Class) => getMetadata("role", Class, "run"))).toEqual([
    "method",
    undefined,
    "late",
  ]);
});

test("bad arguments are named", () => {
  failure("INVALID_ARGUMENT", () => getMetadata("role", undefined as never));
  failure("INVALID_KEY", () => metadata(undefined as never, 1));
});
