import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import type { Benchmark, Work } from "../harness/benchmark.js";

const installed = (name: string): string =>
  realpathSync(fileURLToPath(new URL(`../../node_modules/${name}`, import.meta.url)));

/** As they are packed, which is in fewer files than tsc writes. */
async function installOurs(): Promise<void> {
  const tool = new URL("../../../tooling/src/bundle.js", import.meta.url).href;
  const { bundle }: { bundle(dir: string): Promise<void> } = await import(tool);
  for (const name of ["@reg/core", "@reg/flow"]) {
    for (const part of ["package.json", "dist"])
      cpSync(`${installed(name)}/${part}`, `node_modules/${name}/${part}`, { recursive: true });
    await bundle(realpathSync(`node_modules/${name}`));
  }
}

async function importOf(name: string, exported: string): Promise<Work> {
  mkdirSync(dirname(`node_modules/${name}`), { recursive: true });
  if (name.startsWith("@reg/")) await installOurs();
  else symlinkSync(installed(name), `node_modules/${name}`);
  const program = `const start = performance.now();
    const { ${exported} } = await import("${name}");
    const took = performance.now() - start;
    console.log(typeof ${exported}, took);`;
  writeFileSync("probe.mjs", program);
  return {
    operations: 1,
    expected: "function",
    runs: 3,
    run: () => execFileSync(process.execPath, ["probe.mjs"], { encoding: "utf8" }).split(" "),
    observe: (words) => (words as string[])[0],
    reported: (words) => Number((words as string[])[1]),
  };
}

export default {
  title: "the first import in a process",
  operation: "import",
  nodes: [20, 24],
  samples: 5,
  cases: {
    openworkflow: () => importOf("openworkflow", "OpenWorkflow"),
    "@dbos-inc/dbos-sdk": () => importOf("@dbos-inc/dbos-sdk", "DBOS"),
    "@reg/core": () => importOf("@reg/core", "Registry"),
    "@reg/flow": () => importOf("@reg/flow", "createEngine"),
  },
  targets: [
    { case: "@reg/core", atMost: 10 },
    { case: "@reg/flow", atMost: 25 },
  ],
} satisfies Benchmark;
