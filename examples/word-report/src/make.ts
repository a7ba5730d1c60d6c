import { Plan } from "@reg/make";

const plan = await Plan.fromFile(new URL("../reg.yaml", import.meta.url));
await plan.run({ concurrency: 2 });
process.stdout.write(await plan.get("report").output("report").readText());
