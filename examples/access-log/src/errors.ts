import { Plan } from "@reg/make";

const plan = await Plan.fromFile(new URL("../reg.yaml", import.meta.url));
await plan.run();

const task = plan.get("errors");
console.log(`From a ${task.inputs.archive?.kind} file, by the ${task.executor.kind} executor:`);
process.stdout.write(await task.output("errors").readText());
