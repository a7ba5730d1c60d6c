import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const packages = fileURLToPath(new URL("packages", import.meta.url));

export default defineConfig({
  // Test files belong to no tsconfig, and no Node runs decorators that were left in place.
  esbuild: { target: "es2022" },
  resolve: {
    alias: [
      { find: /^@reg\/([\w-]+)$/, replacement: `${packages}/$1/src/index.ts` },
      { find: /^@reg\/([\w-]+)\/([\w-]+)$/, replacement: `${packages}/$1/src/$2.ts` },
    ],
  },
  test: {
    include: ["{packages,examples}/*/src/**/*.test.ts"],
    // Generous, because many tests start real processes. No test asserts on speed.
    testTimeout: 120_000,
    hookTimeout: 300_000,
  },
});
