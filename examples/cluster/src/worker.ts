import { createEngine } from "@reg/flow";
import { postgres } from "@reg/flow-postgres";
import { Invoices } from "./invoices.js";

const name = process.argv[2] ?? `worker ${process.pid}`;
const engine = await createEngine({
  workflows: [new Invoices(name)],
  backend: postgres(process.env.DATABASE_URL ?? ""),
  concurrency: 2,
  lease: "2s",
});
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => engine.close({ grace: "10s" }));
console.log(`${name} is ready`);
