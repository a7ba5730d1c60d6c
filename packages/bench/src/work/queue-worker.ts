import { type QueueName, queues } from "./queues.js";

const [name, url = ""] = process.argv.slice(2);
process.on("disconnect", () => process.exit());
await queues[name as QueueName].serve(url);
process.send?.("ready");
