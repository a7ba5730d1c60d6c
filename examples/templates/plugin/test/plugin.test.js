import assert from "node:assert/strict";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { discoverPlugins, Namespace } from "@reg/lazy";
import { AutoModel } from "@reg/pretrained";
import { LinearModel } from "../dist/linear.js";

test("every entry in package.json loads", async () => {
  const namespace = new Namespace();
  const { plugins, problems } = await discoverPlugins({ from: import.meta.url, namespace });
  assert.deepEqual(problems, []);
  assert.ok(plugins.some((plugin) => plugin.app));
  for (const [, registry] of namespace) await registry.loadAll();
});

test("a saved model loads by its folder alone", async (t) => {
  const folder = await mkdtemp(join(tmpdir(), "model-"));
  t.after(() => rm(folder, { recursive: true }));
  const model = new LinearModel({ num_features: 2, bias: 1 });
  model.weights = [2, 3];
  await model.savePretrained(folder);

  const loaded = await AutoModel.fromPretrained(folder, { as: LinearModel });
  assert.equal(loaded.predict([10, 100]), 321);
});
