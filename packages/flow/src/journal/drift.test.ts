import { expect, it } from "vitest";
import { captureWarnings, engineFor } from "../fixtures/harness.js";
import { named } from "../fixtures/restarts.js";
import { serializable, sleep, task } from "../index.js";
import { assertReplays } from "../testing.js";

async function warningsOfTwoRuns(body) {
  const warnings = captureWarnings();
  const engine = await engineFor([named(body)]);
  for (const id of ["a", "b"]) await engine.run("flow", undefined, { id });
  return warnings();
}

const throwing = (type) => () => task(() => Promise.reject(new type()), { name: "charge" })().catch(() => {});

it("warns once of an error whose class the workflow will not see", async () => {
  class CardDeclined extends Error {}
  expect(await warningsOfTwoRuns(throwing(CardDeclined))).toEqual([
    expect.stringContaining("serializable(CardDeclined)"),
  ]);
});

it.each([TypeError, serializable(class Known extends Error {})])(
  "is silent for a class that is kept (%#)",
  async (type) => {
    expect(await warningsOfTwoRuns(throwing(type))).toEqual([]);
  },
);

const discount = task((order) => void Object.assign(order, { cents: 1 }), { name: "discount" });

class Order {
  id = 1;
  cents = 9;
}

it.each([() => ({ cents: 9 }), () => new Order()])(
  "warns once of a task that changes its argument (%#)",
  async (make) => {
    expect(await warningsOfTwoRuns(() => discount(make()))).toEqual([expect.stringContaining("Return the new value")]);
  },
);

it("lets assertReplays catch that change across a long sleep", async () => {
  captureWarnings();
  const charge = task((cents) => cents, { name: "charge" });
  const flow = named((order) =>
    discount(order)
      .then(() => sleep("1d"))
      .then(() => charge(order.cents)),
  );
  await expect(assertReplays(flow, { cents: 9 })).rejects.toMatchObject({ code: "REPLAY_DIFFERS" });
});
