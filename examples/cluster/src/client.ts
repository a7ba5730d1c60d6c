import { createEngine } from "@reg/flow";
import { postgres } from "@reg/flow-postgres";
import { Invoices } from "./invoices.js";

const invoices = new Invoices();
const backend = postgres(process.env.DATABASE_URL ?? "");
const engine = await createEngine({ workflows: [invoices], backend, worker: false });

// With these ids, running the client twice bills no one twice.
const customers = [1, 2, 3, 4, 5, 6, 7, 8];
const results = await Promise.all(customers.map((n) => engine.run(invoices.bill, n, { id: `january-${n}` })));
console.log(results.join("\n"));
await engine.close();
