import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { root } from "../bootstrap/run.js";
import { buildReferences, gitInstallFields } from "../root-lists.js";
import { projects, publicPackages, readJson } from "../workspace.js";

async function update(name: string, fields: object): Promise<void> {
  const file = join(root, name);
  writeFileSync(file, `${JSON.stringify({ ...readJson<object>(file), ...fields }, null, 2)}\n`);
  await execa("biome", ["format", "--write", name], { cwd: root, preferLocal: true });
}

await update("package.json", gitInstallFields(publicPackages()));
await update("tsconfig.json", { references: buildReferences(projects()) });
