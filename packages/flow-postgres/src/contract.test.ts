import { backendContract } from "@reg/flow/testing";
import { it } from "vitest";
import { usePostgres } from "./fixtures/server.js";
import { postgres } from "./index.js";

const server = usePostgres();

for (const { name, run } of backendContract(async () => postgres(await server().createDatabase()))) it(name, run);
