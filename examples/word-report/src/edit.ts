import { appendFile, cp, mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Plan, type PlanFileOptions } from "@reg/make";

// It works on a copy, so that the texts stay as they are.
const home = fileURLToPath(new URL("..", import.meta.url));
const dir = await mkdtemp(join(home, "copy-"));

async function run(title: string, options?: PlanFileOptions): Promise<void> {
  const plan = await Plan.fromFile(join(dir, "reg.yaml"), options);
  const { tasks } = await plan.run();
  console.log(title);
  for (const { name, status, reason } of Object.values(tasks)) {
    console.log(`  ${name.padEnd(8)}${status === "skipped" ? status : `ran: ${reason}`}`);
  }
}

try {
  for (const name of ["reg.yaml", "texts", "src"]) await cp(join(home, name), join(dir, name), { recursive: true });
  await run("The first run");
  await run("Nothing has changed");
  await appendFile(join(dir, "texts/harbour.txt"), "The gulls come home.\n");
  await run("One text has a new line");
  await appendFile(join(dir, "texts/harbour.txt"), "...\n");
  await run("An edit that changes no word");
  await run("A longer list is asked for", { variables: { top: 5 } });
} finally {
  await rm(dir, { recursive: true });
}
