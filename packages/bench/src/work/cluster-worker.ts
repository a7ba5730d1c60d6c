import { createEngine } from "@reg/flow";
import { postgres } from "@reg/flow-postgres";
import { LEASE, workflows } from "./cluster.js";

await createEngine({ workflows, backend: postgres(process.argv[2] ?? ""), lease: LEASE });
process.on("disconnect", () => process.exit());
process.send?.("ready");
