import { AutoDatabase } from "./database.js";
import { databaseFrom } from "./settings.js";

const [file] = process.argv.slice(2);
if (file === undefined) throw new Error("Usage: links.ts SETTINGS.yaml");

const database = await databaseFrom(file);
const { registry } = AutoDatabase;
console.log("Imported:", ...registry.keys().filter((key) => registry.isLoaded(key)));

const writer = await database.connect();
await writer.set("docs", "https://example.com/manual/start");
console.log("/docs leads to", await writer.get("docs"));
await writer.close();

const reader = await database.connect();
console.log("After reconnecting:", (await reader.get("docs")) ?? "gone");
await reader.close();
