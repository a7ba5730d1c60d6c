import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { scratch } from "../fixtures/harness.js";
import { memory, sqlite } from "../index.js";
import { backendContract } from "../testing.js";

describe.each([
  ["memory", memory],
  ["sqlite", () => sqlite(join(scratch(), "flow.db"))],
])("the %s backend", (_, create) => {
  for (const { name, run } of backendContract(create)) it(name, run);
});

describe("a backend that declares no features", () => {
  const plain = () => {
    const backend = memory();
    return {
      open: async (context) =>
        Object.assign(await backend.open(context), { features: undefined, terminate: undefined }),
    };
  };
  for (const { name, run } of backendContract(plain)) if (!name.startsWith("with the feature")) it(name, run);
});

it("catches a backend that ignores the fence", async () => {
  const careless = () => {
    const backend = memory();
    return {
      async open(context) {
        const store = await backend.open(context);
        const write = store.write.bind(store);
        store.write = async (batch) => (await write(batch)).map((result) => (result === "fenced" ? "ok" : result));
        return store;
      },
    };
  };
  const fencing = backendContract(careless).find(({ name }) => name.includes("owner alone"));
  await expect(fencing.run()).rejects.toThrow("fenced");
});
